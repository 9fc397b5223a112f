# It needs KEDA, and a Secret named pprflow: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pprflow

resources: [nats.yaml, web.yaml, stages.yaml, keda.yaml]

labels:
  - pairs: {app.kubernetes.io/name: pprflow}
    includeSelectors: true

patches:
  - path: process.yaml
    target: {kind: Deployment}

images:
  # Name the image that you have built and pushed.
  - {name: pprflow, newName: pprflow, newTag: local}

configMapGenerator:
  - name: nats
    files: [nats.conf]
  - name: environment
    literals:
      - NATS_URL=nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
      # A collector's URL here turns tracing on.
      - OTEL_EXPORTER_OTLP_ENDPOINT=
