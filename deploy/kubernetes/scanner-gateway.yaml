apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: scanner-gateway
spec:
  serviceName: scanner-gateway
  replicas: 2
  podManagementPolicy: Parallel
  # A standby is never ready, and a rolling update would wait for it for ever.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: retortline, component: scanner-gateway}
  template:
    metadata:
      labels: {app: retortline, component: scanner-gateway}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: retortline, component: scanner-gateway}
      containers:
        - name: scanner-gateway
          image: retortline:4.0.0
          args: [serve, scanner-gateway]
          envFrom:
            - configMapRef: {name: retortline-settings}
          ports:
            - {name: http, containerPort: 8080}
          # It stays in service without Redis or the broker, when it is needed most.
          readinessProbe: {httpGet: {path: /activez, port: http}, periodSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http}, initialDelaySeconds: 20}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 256Mi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: plant, mountPath: /plant, readOnly: true}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - name: plant
          configMap: {name: retortline-plant}
        - name: secrets
          secret: {secretName: retortline}
  # Each instance keeps its own outbox.
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 1Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: scanner-gateway
spec:
  selector: {app: retortline, component: scanner-gateway}
  ports:
    - {name: http, port: 8080}
