import { Document, isScalar, Scalar, visit } from 'yaml';
import { type Data, entriesOf, isList } from '../plan/definition.js';

const FLOW_WIDTH_AT_MOST = 70;

function toYaml(data: Data): unknown {
  if (isList(data)) return data.map(toYaml);
  return typeof data === 'object' && data !== null
    ? new Map(entriesOf(data).map(([key, value]) => [key, toYaml(value)]))
    : data;
}

/** YAML that reads well, and that forge reads back as the same data. */
export function printYaml(data: Data): string {
  const document = new Document(toYaml(data), { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list): void {
      list.flow =
        list.items.every(isScalar) &&
        list.items.join(', ').length <= FLOW_WIDTH_AT_MOST &&
        !/[(\n']/.test(list.items.join());
    },
    Scalar(_, scalar): void {
      // Unquoted, these would be a merge, and text that line-end conversion or a conflict scan could spoil.
      if (scalar.value === '<<' || /\r|^(<{7}|={7}|>{7})/m.test(String(scalar.value)))
        scalar.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return document.toString({
    lineWidth: 0,
    flowCollectionPadding: false,
    blockQuote: 'literal',
    doubleQuotedAsJSON: true,
  });
}
