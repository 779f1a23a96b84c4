apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: drop-all-capabilities
spec:
  module:
    wasm: plugin.wasm
