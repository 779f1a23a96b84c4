apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: allowed-registries
spec:
  module:
    wasm: plugin.wasm
  settings:
    registries: [registry.example/]
