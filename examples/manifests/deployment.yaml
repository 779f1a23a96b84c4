# A first draft, whose pods break six of ../pod-checks.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: blog
  namespace: shop
spec:
  selector:
    matchLabels: {app: blog}
  template:
    metadata:
      labels: {app: blog}
    spec:
      containers:
        - name: nginx
          image: nginx
