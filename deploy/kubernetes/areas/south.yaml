# One market area: a namespace and its settings. Set the addresses, the currency and the supply.
apiVersion: v1
kind: Namespace
metadata:
  name: gridpact-south
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: settings
  namespace: gridpact-south
data:
  coordinator.toml: |
    area = "south"
    listen = "[::]:7420"
    addresses = ["south.market.example.org:7420"]
    ledger = "postgresql://gridpact@ledger.example.org/gridpact"
    authority = "/etc/gridpact-authority/authority.pem"

    [page]
    listen = "127.0.0.1:7421"

    [market]
    currency = "EUR"

    [[generators]]
    name = "generator-1"
    capacity_kw = 25
    linear_cost = 0.05
    quadratic_cost = 0.005
