apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: database-rules
spec:
  module:
    wasm: plugin.wasm
  canI: true
