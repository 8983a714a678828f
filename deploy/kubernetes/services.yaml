# For clients: any ready worker answers for any MPAN.
apiVersion: v1
kind: Service
metadata:
  name: duos
  labels:
    app.kubernetes.io/name: duos
spec:
  selector:
    app.kubernetes.io/name: duos
  ports:
    - name: http
      port: 6066
      targetPort: http
---
# For workers and Prometheus: a name for each pod.
apiVersion: v1
kind: Service
metadata:
  name: duos-workers
  labels:
    app.kubernetes.io/name: duos
spec:
  clusterIP: None
  # A worker that is restoring one partition is not ready, but still answers for its others.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: duos
  ports:
    - name: http
      port: 6066
      targetPort: http
