apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: add-labels
spec:
  module:
    wasm: plugin.wasm
  settings:
    labels:
      team: unassigned
      app.kubernetes.io/managed-by: usher
