with gaps as (
  select *, happened_at - lag(happened_at) over by_user as silence
  from events
  window by_user as (partition by user_id order by happened_at, event_id)
),

numbered as (
  select *, count(*) filter (where silence is null or silence > interval 30 minute) over by_user as session
  from gaps
  window by_user as (partition by user_id order by happened_at, event_id)
)

select
  user_id,
  session,
  min(platform) as platform,
  min(happened_at) as started_at,
  max(happened_at) as ended_at,
  count(*) as events,
  bool_or(kind = 'add_to_cart') as added_to_cart,
  bool_or(kind = 'purchase') as purchased
from numbered
group by user_id, session
order by user_id, session
