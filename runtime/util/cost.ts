/** Rounds an amount in dollars, as a sum of doubles would otherwise show as 0.30000000000000004. */
export const roundCost = (dollars: number): number => Math.round(dollars * 1e10) / 1e10;
