# The broker and Redis are the cluster's own: put their addresses here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: retortline-settings
data:
  RETORTLINE_PLANT: /plant/plant.toml
  RETORTLINE_MQTT: mqtt://mosquitto:1883
  RETORTLINE_REDIS: redis+sentinel://redis-sentinel:26379/retortline
  RETORTLINE_PASSWORDS: /secrets
  RETORTLINE_REDIS_PASSWORD_FILE: /secrets/redis.password
  RETORTLINE_METRICS_PASSWORD_FILE: /secrets/metrics.password
  RETORTLINE_RECORDS_KEY_FILE: /secrets/records.password
  RETORTLINE_HTTP_HOST: 0.0.0.0
  RETORTLINE_HTTP_PORT: "8080"
  RETORTLINE_LOG_FORMAT: json
---
# The archive and the console's users, which an instance and its standby must both see.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: retortline-data
spec:
  accessModes: [ReadWriteMany]
  resources: {requests: {storage: 10Gi}}
