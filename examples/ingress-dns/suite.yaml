apiVersion: usher.dev/v1
kind: Suite
cases:
  - name: denies a host that points elsewhere
    object: ingress.yaml
    expect:
      message: 'spec.rules[0].host: localhost points at'

  - name: does not check a host again
    object: ingress.yaml
    operation: UPDATE
    patch:
      metadata: {labels: {team: shop}}
    expect:
      allowed: true
---
apiVersion: usher.dev/v1
kind: Suite
metadata:
  name: ingress-dns-loopback
policies:
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata: {name: ingress-dns-loopback}
    spec:
      module: {process: ./plugin}
      settings: {networks: [127.0.0.0/8, "::1/128"]}
cases:
  - name: admits a host that points here
    object: ingress.yaml
    expect:
      warnings: []
