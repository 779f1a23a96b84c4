apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: resource-limits
spec:
  module:
    wasm: plugin.wasm
