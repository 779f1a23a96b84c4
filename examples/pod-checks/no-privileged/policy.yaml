apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: no-privileged
spec:
  module:
    wasm: plugin.wasm
