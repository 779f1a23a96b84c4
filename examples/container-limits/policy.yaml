apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: container-limits
spec:
  module:
    wasm: plugin.wasm
  settings:
    default: {cpu: 500m, memory: 256Mi}
    defaultRequest: {cpu: 100m, memory: 128Mi}
    min: {cpu: 10m}
    max: {cpu: "4", memory: 8Gi}
    maxLimitRequestRatio: {memory: "4"}
    podMax: {cpu: "8"}
    claimMin: {storage: 1Gi}
    claimMax: {storage: 500Gi}
