apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: state-aggregator
spec:
  serviceName: state-aggregator
  replicas: 2
  podManagementPolicy: Parallel
  # A standby is never ready, and a rolling update would wait for it for ever.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: retortline, component: state-aggregator}
  template:
    metadata:
      labels: {app: retortline, component: state-aggregator}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: retortline, component: state-aggregator}
      containers:
        - name: state-aggregator
          image: retortline:4.0.0
          args: [serve, state-aggregator, --journal, /journal]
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
            - {name: journal, mountPath: /journal}
      volumes:
        - name: plant
          configMap: {name: retortline-plant}
        - name: secrets
          secret: {secretName: retortline}
        - name: data
          persistentVolumeClaim: {claimName: retortline-data}
  volumeClaimTemplates:
    - metadata: {name: journal}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 2Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: state-aggregator
spec:
  selector: {app: retortline, component: state-aggregator}
  ports:
    - {name: http, port: 8080}
