# Two coordinators for one area. The one that holds the area's lock in PostgreSQL is active.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  replicas: 2
  # A standby is never ready, so a rolling update would wait for ever. This also keeps two
  # versions from sharing an area.
  strategy:
    type: Recreate
  # For the same reason the rollout never counts as complete. This value turns the deadline off.
  progressDeadlineSeconds: 2147483647
  selector:
    matchLabels:
      app.kubernetes.io/name: gridpact-coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: gridpact-coordinator
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: gridpact-coordinator
      containers:
        - name: coordinator
          image: gridpact-coordinator:0.1.0
          env:
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef:
                  name: ledger
                  key: password
          ports:
            - name: market
              containerPort: 7420
          # Only the active one listens, so the Service sends every gateway to it.
          readinessProbe:
            tcpSocket:
              port: market
            periodSeconds: 2
          # Restarts a frozen coordinator, whose page connects and never answers.
          # The port is closed while the database is away, which no restart would mend.
          livenessProbe:
            exec:
              command:
                - python
                - -c
                - |
                  import contextlib, http.client
                  with contextlib.suppress(ConnectionRefusedError):
                      page = http.client.HTTPConnection("127.0.0.1", 7421)
                      page.request("GET", "/health")
                      page.getresponse()
            periodSeconds: 30
            timeoutSeconds: 25
            failureThreshold: 4
          resources:
            requests:
              cpu: "1"
              memory: 1536Mi
            limits:
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: settings, mountPath: /etc/gridpact, readOnly: true }
            - { name: authority, mountPath: /etc/gridpact-authority, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: settings
          configMap:
            name: settings
        - name: authority
          secret:
            secretName: authority
            defaultMode: 0440
        - name: scratch
          emptyDir: {}
