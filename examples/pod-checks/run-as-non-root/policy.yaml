apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: run-as-non-root
spec:
  module:
    wasm: plugin.wasm
