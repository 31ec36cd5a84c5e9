apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: plc-bridge
spec:
  serviceName: plc-bridge
  replicas: 2
  podManagementPolicy: Parallel
  # A standby is never ready, and a rolling update would wait for it for ever.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: retortline, component: plc-bridge}
  template:
    metadata:
      labels: {app: retortline, component: plc-bridge}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: retortline, component: plc-bridge}
      containers:
        - name: plc-bridge
          image: retortline:4.0.0
          args: [serve, plc-bridge]
          envFrom:
            - configMapRef: {name: retortline-settings}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http}, initialDelaySeconds: 20}
          resources:
            requests: {cpu: 100m, memory: 384Mi}
            limits: {memory: 384Mi}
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
  # Each instance keeps its own spool, and its own certificate for the PLCs to trust.
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 1Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: plc-bridge
spec:
  selector: {app: retortline, component: plc-bridge}
  ports:
    - {name: http, port: 8080}
