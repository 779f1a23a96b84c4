apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: ingress-dns
spec:
  module:
    process: ./plugin
  timeout: 3s
  failurePolicy: Ignore
  settings:
    networks: [192.0.2.0/24]
