# Policies of version usher.dev/v1 that use every field between them. Every later
# release must read this file to the same effect, so add to it but never edit it.
apiVersion: usher.dev/v1
kind: Policy
metadata:
  name: everything
  labels: {team: platform}
  annotations: {note: kept}
spec:
  module:
    wasm: plugin.wasm
    sha256: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
  settings: {labels: [team]}
  phase: Both
  rules:
    - {operations: [CREATE, UPDATE], apiGroups: [""], apiVersions: [v1], resources: [pods, pods/resize], scope: Namespaced}
  namespaceSelector:
    matchLabels: {tier: web}
  objectSelector:
    matchExpressions:
      - {key: skip, operator: NotIn, values: ["true"]}
  matchConditions:
    - {name: not-dry, expression: "!request.dryRun"}
  exempt: {users: [alice], groups: [ops], namespaces: [kube-system]}
  mode: Warn
  failurePolicy: Ignore
  workloads: Enforce
  order: -5
  timeout: 1500ms
  memory: 64Mi
  isolation: Request
  reads:
    - {apiVersion: v1, kind: Namespace}
  canI: true
---
# As kubectl get -o yaml prints them.
apiVersion: v1
kind: List
metadata:
  resourceVersion: ""
items:
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata:
      creationTimestamp: "2026-01-02T03:04:05Z"
      generation: 2
      name: builtin
      resourceVersion: "812"
      uid: 0b1c5a52-7d0e-4c43-9d58-0f6a1f1f4b11
    spec:
      module: {builtin: scc}
    status:
      observedGeneration: 2
      conditions:
        - {type: Ready, status: "True", reason: Loaded, message: "", lastTransitionTime: "2026-01-02T03:04:06Z"}
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata: {name: oci}
    spec:
      module: {oci: "registry.example/policies/labels:1.0", pullSecret: registry}
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata: {name: process}
    spec:
      module: {process: ./plugin}
  - apiVersion: usher.dev/v1
    kind: Policy
    metadata: {name: webhook}
    spec:
      module:
        webhook:
          url: https://127.0.0.1:9443/validate
          admissionReviewVersions: [v1beta1]
          caBundle: LS0tLS1CRUdJTiBDRVJUSUZJQ0FURS0tLS0tCk1JSUJlVENDQVIrZ0F3SUJBZ0lVWmZKdktxck0zRWhBK25SRVZGaTFEQ2REZnBvd0NnWUlLb1pJemowRUF3SXcKRWpFUU1BNEdBMVVFQXd3SFpYaGhiWEJzWlRBZUZ3MHlOakV5TWpFd05qRTVNelZhRncwek5qRXlNVGd3TmpFNQpNelZhTUJJeEVEQU9CZ05WQkFNTUIyVjRZVzF3YkdVd1dUQVRCZ2NxaGtqT1BRSUJCZ2dxaGtqT1BRTUJCd05DCkFBVHB1VGlSUUFEMzBvUXN1OVhUckFHMjZSQkd2VWdib3psYTYwT1F1ZURwL2RnTmtleFZDQ2RmTlRRQytaWW8KTCsxdHZpZ0doazhxdmVyV0V5UTFjNmwrbzFNd1VUQWRCZ05WSFE0RUZnUVVJZUhtTkNRaU1RRnRxTlZVOS8ycgpWRXU2Y25Nd0h3WURWUjBqQkJnd0ZvQVVJZUhtTkNRaU1RRnRxTlZVOS8yclZFdTZjbk13RHdZRFZSMFRBUUgvCkJBVXdBd0VCL3pBS0JnZ3Foa2pPUFFRREFnTklBREJGQWlFQTBQblM5V0VFWWFoMmRqcVpqQ0haOFpnVE9TaEUKdjJkR0x1NEl0UmhwUFJnQ0lGVDMvc2JDMHptdFNCVlVQUTBYY2VYaDNsREpZaUNxWGtiT0pRNm00WHBWCi0tLS0tRU5EIENFUlRJRklDQVRFLS0tLS0K
