apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: no-host-port
spec:
  module:
    wasm: plugin.wasm
