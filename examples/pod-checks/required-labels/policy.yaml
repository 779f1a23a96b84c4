apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: required-labels
spec:
  module:
    wasm: plugin.wasm
  settings:
    labels: [app, team]
