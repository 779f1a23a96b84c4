apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: namespacereservations.online.openshift.io
spec:
  group: online.openshift.io
  scope: Cluster
  names: {kind: NamespaceReservation, plural: namespacereservations}
  versions:
    - name: v1alpha1
      served: true
      storage: true
      schema:
        openAPIV3Schema: {type: object}
