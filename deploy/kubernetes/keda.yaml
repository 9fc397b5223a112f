# A trigger for each lane of the samplers' queue. The one that asks for more wins.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: sampler
spec:
  scaleTargetRef: {name: sampler}
  # One stays, so that a small query never waits for a pod.
  minReplicaCount: 1
  maxReplicaCount: 16
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # A new sampler must fetch the graph, so it is worth keeping between batches.
        scaleDown: {stabilizationWindowSeconds: 300}
  triggers:
    - type: nats-jetstream
      name: large
      metadata:
        natsServerMonitoringEndpoint: nats.pprflow.svc:8222
        # The account that holds the streams: $G with nats.conf, PPRFLOW with accounts.conf.
        account: &account $G
        stream: PPRFLOW_TASKS_SAMPLER
        consumer: large
        lagThreshold: "4" # tasks waiting or active for each replica: two for each core
    - type: nats-jetstream
      name: small
      metadata:
        natsServerMonitoringEndpoint: nats.pprflow.svc:8222
        account: *account
        stream: PPRFLOW_TASKS_SAMPLER
        consumer: small
        lagThreshold: "16"
