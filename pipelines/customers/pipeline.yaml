# yaml-language-server: $schema=../../schemas/pipeline.schema.json
forge: 1
name: customers
description: Sessions and a funnel from daily event files, with SQL models kept in files. The data is made up.

sources:
  raw_events: data/events/*.jsonl

tasks:
  events:
    description: One row for each event; the collector sends some twice
    from: raw_events
    ops:
      - deduplicate: { by: event_id, keep: last }
      - derive: { platform: device.platform }
      - drop: device
    assert:
      - not_null: [event_id, user_id, happened_at]
      - in_set: { column: kind, values: [view, add_to_cart, purchase] }
      - null_rate: { column: platform, max: 0.1 }
        severity: warn

  sessions:
    sql: { file: models/sessions.sql }
    assert:
      - unique: [user_id, session]
      - each: ended_at >= started_at
    examples:
      - name: half an hour of silence starts a new session
        given:
          events:
            - { event_id: 1, user_id: 7, happened_at: 2024-05-01T10:00:00Z }
            - { event_id: 2, user_id: 7, happened_at: 2024-05-01T10:20:00Z }
            - { event_id: 3, user_id: 7, happened_at: 2024-05-01T11:00:00Z }
        expect:
          - { session: 1, events: 2 }
          - { session: 2, events: 1 }
    output: out/sessions.parquet

  funnel:
    for_each: [ios, web]
    sql: { file: models/funnel.sql }
    assert:
      - each: purchases <= sessions
    output: out/funnel_{{item}}.json
