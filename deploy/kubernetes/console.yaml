apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: console
spec:
  serviceName: console
  replicas: 2
  podManagementPolicy: Parallel
  # A standby is never ready, and a rolling update would wait for it for ever.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: retortline, component: console}
  template:
    metadata:
      labels: {app: retortline, component: console}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: retortline, component: console}
      containers:
        - name: console
          image: retortline:4.0.0
          args: [serve, console]
          envFrom:
            - configMapRef: {name: retortline-settings}
          ports:
            - {name: http, containerPort: 8080}
          # It stays in service without Redis or the broker, when it is needed most.
          readinessProbe: {httpGet: {path: /activez, port: http}, periodSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http}, initialDelaySeconds: 20}
          resources:
            requests: {cpu: 100m, memory: 768Mi}
            limits: {memory: 768Mi}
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
        - name: data
          persistentVolumeClaim: {claimName: retortline-data}
---
apiVersion: v1
kind: Service
metadata:
  name: console
spec:
  selector: {app: retortline, component: console}
  ports:
    - {name: http, port: 8080}
