apiVersion: db.example.com/v1
kind: Database
metadata:
  name: orders
  namespace: shop
spec:
  engine: postgres
  replicas: 3
  synchronousStandbys: 1
  storage: 100Gi
  deletionProtection: true
