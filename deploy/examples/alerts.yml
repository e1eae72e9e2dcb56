# Prometheus alert rules to start from. They suppose scrape jobs named gridpact-coordinator and
# gridpact-gateway. docs/operating.md and docs/household.md describe the metrics.
groups:
  - name: gridpact-coordinator
    rules:
      - alert: CoordinatorDown
        # A standby serves no metrics, so one instance that answers is enough. Add your own label
        # for the area to `by` if one job scrapes several.
        expr: max by (job) (up{job="gridpact-coordinator"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No coordinator answers. Homes run on their own plans until one does.
      - alert: CoordinatorNotWorking
        expr: gridpact_coordinator_check_ok == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.check }} check fails. `gridpact-coordinator status` says why."
      - alert: GateFailed
        expr: increase(gridpact_coordinator_gate_failures_total[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: A gate ended in an error. The log has the cause.
      - alert: GateSlow
        expr: gridpact_coordinator_gate_duration_seconds > gridpact_coordinator_gate_lead_seconds / 2
        labels: { severity: warning }
        annotations:
          summary: The last gate took over half of market.gate_lead_s.
      - alert: MarketVoid
        expr: gridpact_coordinator_market_void == 1
        labels: { severity: critical }
        annotations:
          summary: "The newest {{ $labels.stage }} market failed its check, and made no contracts."
      - alert: SupplyShort
        expr: gridpact_coordinator_market_shortfall_watt_hours{stage="real-time"} > 0
        labels: { severity: critical }
        annotations:
          summary: "Demand exceeds supply by {{ $value }} Wh, even at the price cap."
      - alert: PricesLate
        expr: gridpact_coordinator_prices_late == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Day-ahead prices are overdue. Try the source with `gridpact-coordinator prices`.
      - alert: PriceSourceFailing
        expr: gridpact_coordinator_price_source_ok == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.source }} gives no prices. `gridpact-coordinator status` says why."
      - alert: PastPricesMissing
        expr: gridpact_coordinator_prices_missing_seconds > 0
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: Some past intervals still have no published price to be billed by.
      - alert: BillsProvisional
        expr: gridpact_coordinator_provisional_intervals > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} intervals are billed on a forecast, until their price is published."
      - alert: LoadOverLimit
        expr: gridpact_coordinator_metered_load_watts > gridpact_coordinator_metered_limit_watts
        labels: { severity: warning }
        annotations:
          summary: "The newest settled interval drew {{ $value | humanize }}W, which is past its limit."
      - alert: SegmentOverLimit
        expr: >
          abs(gridpact_coordinator_segment_metered_load_watts)
          > gridpact_coordinator_segment_metered_limit_watts
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.segment }} carried {{ $value | humanize }}W, which is past its limit."
      - alert: SegmentLongFull
        expr: gridpact_coordinator_segment_premium_per_kwh != 0
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.segment }} has been full for six hours. The page /network shows what that costs."
      - alert: HomesUnplaced
        expr: gridpact_coordinator_unplaced_homes > 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} homes have no place in the tree, and take capacity from every segment."
      - alert: ImbalanceLarge
        expr: >
          abs(gridpact_coordinator_imbalance_watt_hours) * 3600 / gridpact_coordinator_interval_seconds
          > 0.2 * gridpact_coordinator_metered_limit_watts
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: Metered and contracted load keep differing by over a fifth of the limit.
      - alert: ManyGatewaysOffline
        expr: >
          gridpact_coordinator_gateways{state="offline"}
          > ignoring (state) 0.1 * gridpact_coordinator_gateways{state="connected"}
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} gateways are offline."
      - alert: AwardsDisputed
        expr: increase(gridpact_coordinator_disputes_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: A gateway has disputed its contracts. The log names the home.

  - name: gridpact-gateway
    rules:
      - alert: GatewayDown
        expr: up{job="gridpact-gateway"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The gateway at {{ $labels.instance }} does not answer."
      - alert: GatewayNotWorking
        expr: gridpact_gateway_check_ok == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.check }} check fails. `gridpact-agent status` says why."
      - alert: DeviceSilent
        expr: gridpact_gateway_device_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.device }} does not answer."
      - alert: ControlStalled
        expr: gridpact_gateway_cycle_age_seconds > 600
        labels: { severity: critical }
        annotations:
          summary: The gateway has not steered its loads for ten minutes.
      - alert: ClockWrong
        expr: abs(gridpact_gateway_clock_skew_seconds) > 60
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The gateway's clock is over a minute from the coordinator's.
      - alert: NotReadyInTime
        expr: gridpact_gateway_warnings > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A car, a tank or an appliance will not be ready. The page says which, and why.
      - alert: WaterCold
        expr: gridpact_gateway_load_temperature_celsius < 35 unless on (instance) gridpact_gateway_away == 1
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "The water in {{ $labels.load }} has been cold for two hours."
