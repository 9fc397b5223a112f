# process.yaml adds what these have in common. Keep --cores at the CPU request, and
# raise the memory with the graph: every worker maps all of it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: intake
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/component: intake}
  template:
    metadata:
      labels: {app.kubernetes.io/component: intake}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [worker, intake, --cores=1, "--http=:8080", --log-format=json]
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: forward
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/component: forward}
  template:
    metadata:
      labels: {app.kubernetes.io/component: forward}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [worker, forward, --cores=2, "--http=:8080", --log-format=json]
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 4Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: target
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/component: target}
  template:
    metadata:
      labels: {app.kubernetes.io/component: target}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [worker, target, --cores=2, "--http=:8080", --log-format=json]
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 4Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: partitioner
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/component: partitioner}
  template:
    metadata:
      labels: {app.kubernetes.io/component: partitioner}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [worker, partitioner, --cores=1, "--http=:8080", --log-format=json]
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
---
# It has no replicas, since KEDA sets them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sampler
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: sampler}
  template:
    metadata:
      labels: {app.kubernetes.io/component: sampler}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [worker, sampler, --cores=2, "--http=:8080", --log-format=json]
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 4Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: aggregator
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/component: aggregator}
  template:
    metadata:
      labels: {app.kubernetes.io/component: aggregator}
    spec:
      containers:
        - name: pprflow
          image: pprflow
          args: [worker, aggregator, --cores=1, "--http=:8080", --log-format=json]
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
