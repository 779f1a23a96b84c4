apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: namespace-reservation
spec:
  module:
    wasm: plugin.wasm
  reads:
    - {apiVersion: online.openshift.io/v1alpha1, kind: NamespaceReservation}
