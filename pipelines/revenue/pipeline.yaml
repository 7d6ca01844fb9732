# yaml-language-server: $schema=../../schemas/pipeline.schema.json
forge: 1
name: revenue
description: Revenue by region and month, from orders and customers. The data is made up.

params:
  since: { type: date, default: 2024-01-01, description: The first day that counts }

sources:
  orders:
    path: data/orders.csv
    columns: { amount: "decimal(12,2)" }
  customers: data/customers.csv

tasks:
  paid_orders:
    from: orders
    ops:
      - filter: status = 'paid' and ordered_on >= $since
      - join: { with: customers, on: customer_id, how: left, expect: many_to_one }
    assert:
      - unique: order_id
      - non_negative: amount
      - references: { column: customer_id, to: customers.customer_id }

  revenue:
    from: paid_orders
    ops:
      - group_by: { by: region, compute: { orders: count(*), revenue: sum(amount) } }
      - sort: revenue desc
    assert:
      - unique: region
      - name: nothing is lost in the grouping
        sql: select sum(revenue) from revenue except select sum(amount) from paid_orders
    examples:
      - name: refunds do not count
        given:
          orders:
            - { customer_id: 1, status: paid, ordered_on: 2024-03-01, amount: 10.50 }
            - { customer_id: 1, status: refunded, ordered_on: 2024-03-02, amount: 99 }
          customers:
            - { customer_id: 1, region: eu }
        expect:
          - { region: eu, orders: 1, revenue: 10.50 }
    output: out/revenue.csv

  monthly:
    from: paid_orders
    ops:
      - derive: { month: "strftime(ordered_on, '%Y-%m')" }
      - pivot: { by: month, on: region, compute: sum(amount) }
    output: { path: out/monthly.csv, spreadsheet: true }

  best_region:
    sql: select region, revenue from revenue order by revenue desc limit 1
    output: out/best_region.json
