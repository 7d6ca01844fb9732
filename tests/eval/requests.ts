// Requests on tables of vega-datasets, each with a query that gives the wanted result. All are model-labelled.
export const TABLES = {
  weather: 'seattle-weather.csv',
  airports: 'airports.csv',
  routes: 'flights-airport.csv',
  cars: 'cars.json',
  penguins: 'penguins.json',
};

/** The tables, the request, and the reference. A reference that ends in ORDER BY also asks for that order. */
export const REQUESTS = [
  ['weather', 'The dates on which it snowed.', "select date from weather where weather = 'snow'"],
  ['weather', 'The number of days, as days.', 'select count(*) as days from weather'],
  [
    'weather',
    'For each kind of weather, the number of days, as days.',
    'select weather, count(*) as days from weather group by 1',
  ],
  [
    'weather',
    'The date and temp_max of the hottest day.',
    'select date, temp_max from weather where temp_max = (select max(temp_max) from weather)',
  ],
  [
    'weather',
    'For each year, the total precipitation, as total.',
    'select year(date) as year, sum(precipitation) as total from weather group by 1',
  ],
  [
    'weather',
    'The date of each day with frost (a low below zero) on which it was also sunny.',
    "select date from weather where temp_min < 0 and weather = 'sun'",
  ],
  [
    'weather',
    'Each date with its high in Fahrenheit, as high. The table is in Celsius.',
    'select date, temp_max * 1.8 + 32 as high from weather',
  ],
  [
    'weather',
    'The mean wind in July 2014, as wind.',
    'select avg(wind) as wind from weather where year(date) = 2014 and month(date) = 7',
  ],
  [
    'weather',
    'The distinct kinds of weather, in alphabetical order.',
    'select distinct weather from weather order by 1',
  ],
  [
    'weather',
    'Each date with the high of the day before, as previous.',
    'select date, lag(temp_max) over (order by date) as previous from weather',
  ],
  [
    'weather',
    'Each date with all precipitation up to and including that day, as so_far.',
    'select date, sum(precipitation) over (order by date) as so_far from weather',
  ],
  [
    'weather',
    'The share of days with any precipitation, from 0 to 1, as share.',
    'select avg((precipitation > 0)::int) as share from weather',
  ],
  [
    'weather',
    'The years with more than 200 sunny days, or else with more than 10 days of snow.',
    "select year(date) as year from weather group by 1 having count_if(weather = 'sun') > 200 or count_if(weather = 'snow') > 10",
  ],
  [
    'weather',
    'For each year, the first date with a high above 25, as first_warm.',
    'select year(date) as year, min(date) as first_warm from weather where temp_max > 25 group by 1',
  ],
  [
    'airports',
    'The iata code and name of every airport in Vermont.',
    "select iata, name from airports where state = 'VT'",
  ],
  [
    'airports',
    'The names of the three northernmost airports, northernmost first.',
    'select name from airports order by latitude desc limit 3',
  ],
  [
    'airports',
    'The states with more than 100 airports, with that number as airports.',
    'select state, count(*) as airports from airports group by 1 having count(*) > 100',
  ],
  [
    'airports',
    'How many airports have Regional in their name, as n?',
    "select count(*) as n from airports where name like '%Regional%'",
  ],
  [
    'airports',
    'The iata code and country of the airports outside the USA.',
    "select iata, country from airports where country <> 'USA'",
  ],
  [
    'airports',
    'The number of different cities in Texas that have an airport, as cities.',
    "select count(distinct city) as cities from airports where state = 'TX'",
  ],
  [
    'airports',
    'For Hawaii, each iata code with its name in capitals, as name.',
    "select iata, upper(name) as name from airports where state = 'HI'",
  ],
  [
    'routes',
    'The five origins with the most flights, busiest first, with the total as flights.',
    'select origin, sum("count") as flights from routes group by 1 order by 2 desc limit 5',
  ],
  [
    'routes',
    'For each origin, the number of destinations, as destinations.',
    'select origin, count(distinct destination) as destinations from routes group by 1',
  ],
  [
    'routes',
    'The origin and destination of routes for which there is no route back.',
    'select origin, destination from routes a where not exists (from routes b where b.origin = a.destination and b.destination = a.origin)',
  ],
  [
    'routes airports',
    'For each state, the flights that leave its airports, as flights.',
    'select state, sum("count") as flights from routes join airports on origin = iata group by 1',
  ],
  [
    'routes airports',
    'The distinct cities that can be reached directly from SEA.',
    "select distinct city from routes join airports on destination = iata where origin = 'SEA'",
  ],
  [
    'airports routes',
    'The iata codes of the airports in Maine from which no route leaves.',
    "select iata from airports where state = 'ME' and iata not in (select origin from routes)",
  ],
  [
    'routes airports',
    'The number of routes that start and end in California, as n.',
    "select count(*) as n from routes join airports a on origin = a.iata join airports b on destination = b.iata where a.state = 'CA' and b.state = 'CA'",
  ],
  ['cars', 'The names of the cars whose horsepower is unknown.', 'select Name from cars where Horsepower is null'],
  [
    'cars',
    'For each origin, the mean miles per gallon, as mpg.',
    'select Origin, avg(Miles_per_Gallon) as mpg from cars group by 1',
  ],
  [
    'cars',
    'The name and weight of the heaviest car.',
    'select Name, Weight_in_lbs from cars order by Weight_in_lbs desc limit 1',
  ],
  [
    'cars',
    'For each make, which is the first word of the name, the number of cars, as cars.',
    "select split_part(Name, ' ', 1) as make, count(*) as cars from cars group by 1",
  ],
  [
    'cars',
    'How many cars weigh more than the mean, as n?',
    'select count(*) as n from cars where Weight_in_lbs > (select avg(Weight_in_lbs) from cars)',
  ],
  [
    'cars',
    'Each name with its horsepower, and 0 where that is unknown.',
    'select Name, coalesce(Horsepower, 0) as Horsepower from cars',
  ],
  [
    'cars',
    'For each number of cylinders, the median acceleration, as acceleration.',
    'select Cylinders, median(Acceleration) as acceleration from cars group by 1',
  ],
  [
    'cars',
    "The number of cars, as cars, by size: 'light' under 2500 lbs, else 'heavy'.",
    "select if(Weight_in_lbs < 2500, 'light', 'heavy') as size, count(*) as cars from cars group by 1",
  ],
  [
    'cars',
    'For each origin, the name of its heaviest car.',
    'select Origin, arg_max(Name, Weight_in_lbs) as Name from cars group by 1',
  ],
  [
    'penguins',
    'For each species and island, the number of penguins, as n.',
    'select Species, Island, count(*) as n from penguins group by all',
  ],
  [
    'penguins',
    'For each species, the mean body mass in kilograms, as kg.',
    'select Species, avg("Body Mass (g)") / 1000 as kg from penguins group by 1',
  ],
  [
    'penguins',
    'The species that live on more than one island.',
    'select Species from penguins group by 1 having count(distinct Island) > 1',
  ],
  [
    'penguins',
    'For each species, the numbers of males and of females, as males and females.',
    "select Species, count_if(Sex = 'MALE') as males, count_if(Sex = 'FEMALE') as females from penguins group by 1",
  ],
  [
    'penguins',
    'The longest flipper minus the shortest, as spread.',
    'select max("Flipper Length (mm)") - min("Flipper Length (mm)") as spread from penguins',
  ],
];
