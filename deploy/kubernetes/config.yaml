# Any setting may be added here. Passwords, tokens and webhook URLs go in the Secret called duos.
apiVersion: v1
kind: ConfigMap
metadata:
  name: duos
  labels:
    app.kubernetes.io/name: duos
data:
  DUOS_BROKERS: kafka:9092
  DUOS_STANDBY_REPLICAS: "1"
