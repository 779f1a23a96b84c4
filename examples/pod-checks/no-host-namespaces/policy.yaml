apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: no-host-namespaces
spec:
  module:
    wasm: plugin.wasm
