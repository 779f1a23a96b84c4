apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: always-pull-images
spec:
  module:
    wasm: plugin.wasm
