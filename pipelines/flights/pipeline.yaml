# yaml-language-server: $schema=../../schemas/pipeline.schema.json
forge: 1
name: flights
description: >-
  Punctuality of three million US flights from 2001. The data comes from the Bureau of Transportation Statistics,
  through the npm package vega-datasets, which `npm ci` installs.

policy:
  paths: [../../node_modules/vega-datasets/data]

params:
  late_after: { type: integer, default: 15, description: Minutes of delay from which a flight is late }

sources:
  raw_flights: ../../node_modules/vega-datasets/data/flights-3m.parquet
  airports: ../../node_modules/vega-datasets/data/airports.csv

tasks:
  flights:
    from: raw_flights
    ops:
      - derive: { day: date::date, late: delay >= $late_after }
    assert:
      - rows: 3000000
      - not_null: [date, delay, origin, destination]
      - range: { column: distance, min: 1, max: 5000 }
      - references: { column: origin, to: airports.iata }

  by_airport:
    from: flights
    ops:
      - group_by:
          by: origin
          compute:
            flights: count(*)
            late_share: round(avg(late::int), 4)
            median_delay: median(delay)
      - join: { with: airports, on: { origin: iata }, expect: one_to_one }
      - select: [origin, name, state, flights, late_share, median_delay]
      - sort: flights desc
    assert:
      - unique: origin
      - range: { column: late_share, min: 0, max: 1 }
      - name: every flight is counted
        sql: select sum(flights) from by_airport except select count(*) from flights
    output: out/airports.csv

  daily:
    from: flights
    ops:
      - group_by: { by: day, compute: { flights: count(*), mean_delay: avg(delay) } }
      - rolling: { column: mean_delay, window: 7, agg: mean, into: weekly_mean_delay }
    assert:
      - unique: day
    output: out/daily.parquet

  worst_routes:
    sql: |
      select origin, destination, count(*) as flights, round(avg(delay), 1) as mean_delay
      from flights
      group by origin, destination
      having count(*) >= 1000
      order by mean_delay desc
      limit 20
    assert:
      - rows: 20
    output: out/worst_routes.json
