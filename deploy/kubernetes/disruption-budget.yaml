apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: duos
  labels:
    app.kubernetes.io/name: duos
spec:
  maxUnavailable: 1
  # With Kafka down no worker is ready, and that must not block the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: duos
