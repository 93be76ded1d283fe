# Alert rules for the metrics of `prefail check --prometheus`. List this file under rule_files.
groups:
  - name: prefail
    rules:
      - alert: DriveFailing
        expr: prefail_drive_verdict{verdict="failing"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }} {{ $labels.serial_number }} says that it is failing"
          description: "Replace {{ $labels.device }} on {{ $labels.instance }} now."

      - alert: DriveAtRisk
        expr: prefail_drive_verdict{verdict="at-risk"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} {{ $labels.serial_number }} is at risk"
          description: "`prefail check` on {{ $labels.instance }} gives the reasons."

      - alert: DriveVanished
        expr: prefail_drive_vanished == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }} {{ $labels.serial_number }} is gone"
          description: "If it was removed on purpose, run `prefail check --accept` on {{ $labels.instance }}."

      - alert: DriveUnreadable
        expr: |
          prefail_drive_verdict{verdict="unknown"} == 1
          unless ignoring (verdict)
          (prefail_drive_asleep == 1 or prefail_drive_raid_volume == 1 or prefail_drive_vanished == 1)
        for: 1d
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} gives no health data"

      - alert: DriveVerdictIsOld
        expr: prefail_drive_verdict_age_seconds > 14 * 86400 and prefail_drive_asleep == 1
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} has slept through two weeks of checks"
          description: "`prefail check --wake` reads it."

      - alert: DriveCheckStopped
        expr: time() - prefail_check_timestamp_seconds > 86400
        labels:
          severity: warning
        annotations:
          summary: "`prefail check` has not run on {{ $labels.instance }} for a day"
