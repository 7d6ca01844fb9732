select
  started_at::date as day,
  count(*) as sessions,
  count(*) filter (where added_to_cart) as carts,
  count(*) filter (where purchased) as purchases
from sessions
where platform = $item
group by day
order by day
