# The status page, and the owner of the streams' settings. It runs no stage.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: web
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/component: web}
  template:
    metadata:
      labels: {app.kubernetes.io/component: web}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [serve, --server=, --stages=none, "--http=:8080", --log-format=json]
          env:
            - name: PPRFLOW_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: pprflow, key: page-token}
          resources:
            requests: {cpu: 50m, memory: 192Mi}
            limits: {memory: 512Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: web
spec:
  selector: {app.kubernetes.io/component: web}
  ports:
    - {name: http, port: 8080, targetPort: http}
