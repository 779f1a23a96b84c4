# The record of the defaults as version 1 stores it. Every later usher must read this.
apiVersion: v1
kind: ConfigMap
metadata:
  name: usher-seeded
  namespace: usher-system
data:
  version: "1"
  created: |
    SecurityContextConstraints/hostaccess
    Policy/identity
