apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: namespace-label
spec:
  module:
    wasm: plugin.wasm
  settings:
    label: example.com/tenant
