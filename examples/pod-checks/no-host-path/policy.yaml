apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: no-host-path
spec:
  module:
    wasm: plugin.wasm
