# A patch for every Deployment.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      # SIGTERM gives the tasks at work 25 s (--drain-timeout), then hands them back.
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: pprflow
          envFrom:
            - configMapRef: {name: environment}
          env:
            - name: NATS_TOKEN
              valueFrom:
                secretKeyRef: {name: pprflow, key: nats-token}
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data # copies of graphs, which can be fetched again
          # Twice --cache-disk, which bounds only the idle ones. Past it the pod is evicted.
          emptyDir: {sizeLimit: 32Gi}
