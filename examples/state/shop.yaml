# A namespace for the samples in ../manifests, and who may do what in it.
apiVersion: v1
kind: Namespace
metadata:
  name: shop
  labels: {team: shop}
  annotations:
    openshift.io/sa.scc.uid-range: 1000680000/10000
    openshift.io/sa.scc.supplemental-groups: 1000680000/10000
    openshift.io/sa.scc.mcs: s0:c26,c15
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: developers
  namespace: shop
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: edit}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: shop-developers}
