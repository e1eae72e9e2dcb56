# Plain TCP: the coordinator itself has to see each gateway's certificate.
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  type: LoadBalancer
  selector:
    app.kubernetes.io/name: gridpact-coordinator
  ports:
    - name: market
      port: 7420
      targetPort: market
