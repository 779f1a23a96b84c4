apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: label-patterns
spec:
  module:
    wasm: plugin.wasm
  settings:
    labels:
      team: "[a-z][a-z0-9-]*"
      environment: dev|staging|production
