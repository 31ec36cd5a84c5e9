apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: optimizer
spec:
  serviceName: optimizer
  replicas: 2
  podManagementPolicy: Parallel
  # A standby is never ready, and a rolling update would wait for it for ever.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: retortline, component: optimizer}
  template:
    metadata:
      labels: {app: retortline, component: optimizer}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: retortline, component: optimizer}
      containers:
        - name: optimizer
          image: retortline:4.0.0
          args: [serve, optimizer]
          envFrom:
            - configMapRef: {name: retortline-settings}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http}, initialDelaySeconds: 20}
          resources:
            requests: {cpu: '1', memory: 1536Mi}
            limits: {memory: 1536Mi}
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
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: optimizer
spec:
  selector: {app: retortline, component: optimizer}
  ports:
    - {name: http, port: 8080}
