apiVersion: 1
providers:
  - name: duos
    type: file
    options:
      path: /etc/grafana/dashboards
