apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: no-latest-tag
spec:
  module:
    wasm: plugin.wasm
