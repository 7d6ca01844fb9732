// Words whose case never counts: keywords, type names and date parts. Lock digests depend on this list, so it is fixed
// for lock format 1 and does not follow DuckDB's.
const WORDS = `
abort absolute access action add admin after aggregate all also alter always analyse analyze and anti any array as asc
asof assertion assignment asymmetric at attach attribute authorization backward before begin bernoulli between bigint
bignum binary bit bitstring blob bool boolean both bpchar by bytea cache call called cascade cascaded case cast
catalog centuries century chain char character characteristics check checkpoint class close cluster coalesce collate
collation column columns comment comments commit committed compression concurrently configuration conflict connection
constraint constraints content continue conversion copy cost create cross csv cube current current_date current_time
current_timestamp cursor cycle data database date datetime day days deallocate dec decade decades decimal declare
default defaults deferrable deferred definer delete delimiter delimiters depends desc describe detach dictionary
disable discard distinct do document domain double dow doy drop each else enable encoding encrypted end enum epoch era
error escape event except exclude excluding exclusive execute exists explain export export_state extension extensions
external extract false family fetch filter first float float4 float8 following for force foreign forward freeze from
full function functions generated geometry glob global grant granted group grouping grouping_id groups guid handler
having header hold hour hours hugeint identity if ignore ilike immediate immutable implicit import in include
including increment index indexes inherit inherits initially inline inner inout input insensitive insert install
instead int int1 int128 int16 int2 int32 int4 int64 int8 integer integral intersect interval into invoker is isnull
isodow isolation isoyear join json julian key label lambda language large last lateral leading leakproof left level
like limit list listen load local localtime localtimestamp location lock locked logged logical long macro map mapping
match matched materialized maxvalue merge method microsecond microseconds millennia millennium millisecond
milliseconds minute minutes minvalue mode month months move name names national natural nchar new next nfc no noaccent
nocase none not nothing notify notnull nowait null nullif nulls numeric nvarchar object of off offset oid oids old on
only operator option options or order ordinality others out outer over overlaps overlay overriding owned owner
parallel parser partial partition partitioned passing password percent persistent pivot pivot_longer pivot_wider
placing plans policy position positional pragma preceding precision prepare prepared preserve primary prior privileges
procedural procedure program publication qualify quarter quarters quote range read real reassign recheck recursive ref
references referencing refresh reindex relative release rename repeatable replace replica reservoir reset respect
restart restrict returning returns revoke right role rollback rollup row rows rule sample savepoint schema schemas
scope scroll search second seconds secret security select semi sequence sequences serializable server session set
setof sets share short show signed similar simple skip smallint snapshot some sorted source sql stable standalone
start statement statistics stdin stdout storage stored strict string strip struct subscription substring summarize
symmetric sysid system table tables tablesample tablespace target temp template temporary text then ties time time
with time zone time_ns timestamp timestamp with time zone timestamp_ms timestamp_ns timestamp_s timestamp_us
timestamptz timetz tinyint to trailing transaction transform treat trigger trim true truncate trusted try_cast type
types ubigint uhugeint uint128 uint16 uint32 uint64 uint8 uinteger unbounded uncommitted unencrypted union unique
unknown unlisten unlogged unpack unpivot until update use user using usmallint utinyint uuid vacuum valid validate
validator value values varbinary varchar variable variadic variant varint varying verbose version view views virtual
volatile week weeks when where whitespace window with within without work wrapper write xml xmlattributes xmlconcat
xmlelement xmlexists xmlforest xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable year years yearweek yes zone
`;

export const KEYWORDS: ReadonlySet<string> = new Set(WORDS.trim().split(/\s+/));
