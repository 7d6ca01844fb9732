// The pipeline that `forge init` writes.

export const PIPELINE = `forge: 1

params:
  since: { type: date, default: 2024-01-01 }

sources:
  orders:
    path: data/orders.csv
    columns: { amount: "decimal(12,2)" }

tasks:
  revenue:
    description: Paid revenue in each region
    from: orders
    ops:
      - filter: status = 'paid' and ordered_on >= $since
      - group_by: { by: region, compute: { orders: count(*), revenue: sum(amount) } }
      - sort: revenue desc
    assert:
      - unique: region
      - each: revenue >= 0
    examples:
      - name: refunds do not count
        given:
          orders:
            - { region: eu, status: paid, ordered_on: 2024-02-01, amount: 10 }
            - { region: eu, status: refunded, ordered_on: 2024-02-02, amount: 99 }
        expect:
          - { region: eu, revenue: 10 }
    output: out/revenue.csv

  best_region:
    sql: select region, revenue from revenue order by revenue desc limit 1
    output: out/best_region.json
`;

export const ORDERS = `id,region,status,ordered_on,amount
1,eu,paid,2023-12-30,80.00
2,eu,paid,2024-01-04,120.50
3,us,paid,2024-01-05,75.25
4,us,refunded,2024-01-09,40.00
5,apac,paid,2024-02-11,210.00
6,eu,paid,2024-02-18,99.90
7,us,paid,2024-03-02,15.00
`;
