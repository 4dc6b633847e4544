groups:
  - name: orrery
    rules:
      - alert: NodeDown
        expr: up == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: HeightStalled
        expr: changes(orrery_height[1m]) == 0
        for: 30s
        annotations:
          summary: "{{ $labels.instance }} has committed no block for a minute"
      - alert: NodeBehind
        expr: scalar(max(orrery_height)) - orrery_height > 20
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} blocks behind"
      - alert: ValidatorMissing
        expr: max(cometbft_consensus_missing_validators) > 0
        for: 5m
        annotations:
          summary: "{{ $value }} validators are not signing"
      - alert: UpgradeNear
        expr: orrery_upgrade_height > 0 and orrery_upgrade_height - orrery_height < 10000
        annotations:
          summary: "{{ $labels.instance }} needs a new program at height {{ $value }}"
