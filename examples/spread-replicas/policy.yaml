apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: spread-replicas
spec:
  module:
    wasm: plugin.wasm
  settings:
    topologyKeys: [topology.kubernetes.io/zone, kubernetes.io/hostname]
