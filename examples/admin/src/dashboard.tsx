// The first page: a live list of any model's newest rows, and a chart by month of any date column.
import { Alert, Card, CardContent, CardHeader, MenuItem, Stack, TextField, useTheme } from '@mui/material';
import { useQuery } from '@tanstack/react-query';
import type { FormattedExecutionResult } from 'graphql';
import { type ReactElement, type ReactNode, useEffect, useState } from 'react';
import { DataTable, type RaRecord, Title, useStore } from 'react-admin';
import { Bar, BarChart, CartesianGrid, Tooltip, XAxis, YAxis } from 'recharts';
import { asRecord, selectionOf } from './data-provider.ts';
import { request } from './gateway.ts';
import { watch } from './live.ts';
import type { Model } from './models.ts';
import { columnsOf, Value } from './screens.tsx';

interface Month {
  month: string;
  count: number;
}

export function Dashboard({ models }: { models: Model[] }): ReactElement {
  const bySize = models.toSorted((one, other) => other.fields.length - one.fields.length);
  const lists = bySize.map((model): Choice => [model.list, <LiveList key={model.list} model={model} />]);
  const charts = bySize.flatMap((model) =>
    model.fields
      .filter(({ type }) => model.grouped && (type === 'Date' || type === 'DateTime'))
      .map(
        ({ name }): Choice => [
          `${model.list} by ${name}`,
          <MonthChart key={name} model={model} column={name} />,
        ],
      ),
  );
  return (
    <Stack spacing={2} sx={{ mt: 2 }}>
      <Title title="Dashboard" />
      <Panel title="Rows by month" choices={charts} />
      <Panel title="Newest rows, live" choices={lists} />
    </Stack>
  );
}

type Choice = [name: string, content: ReactNode];

function Panel({ title, choices }: { title: string; choices: Choice[] }): ReactNode {
  const [chosen, choose] = useStore<string>(title);
  const [name, content] = choices.find(([other]) => other === chosen) ?? choices[0] ?? [];
  const picker = (
    <TextField
      select
      label="Show"
      value={name}
      onChange={({ target }) => choose(target.value)}
      sx={{ minWidth: 240 }}
    >
      {choices.map(([other]) => (
        <MenuItem key={other} value={other}>
          {other}
        </MenuItem>
      ))}
    </TextField>
  );
  return (
    name && (
      <Card component="section" aria-label={title}>
        <CardHeader title={title} action={picker} />
        <CardContent sx={{ pt: 0 }}>{content}</CardContent>
      </Card>
    )
  );
}

function LiveList({ model }: { model: Model }): ReactElement {
  const [{ rows, error }, setState] = useState<{ rows?: RaRecord[]; error?: { message: string } }>({});
  useEffect(() => {
    const query = `subscription { rows: ${model.list}(orderBy: {id: DESC}, limit: 5) { ${selectionOf(model)} } }`;
    const stop = new AbortController();
    const show = ({ data, errors }: FormattedExecutionResult<{ rows: RaRecord[] | null }>) =>
      setState({ rows: data?.rows?.map((row) => asRecord(model, row)), error: errors?.[0] });
    watch(query, show, stop.signal).catch((error) => setState({ error }));
    return () => stop.abort();
  }, [model]);
  return (
    <>
      {error && <Alert severity="warning">{error.message}</Alert>}
      {rows && (
        <DataTable
          resource={model.list}
          data={rows}
          total={rows.length}
          isPending={false}
          sort={{ field: 'id', order: 'DESC' }}
          bulkActionButtons={false}
        >
          <DataTable.Col source="id" disableSort />
          {columnsOf(model).map((field) => (
            <DataTable.Col key={field.name} source={field.name} disableSort>
              <Value field={field} />
            </DataTable.Col>
          ))}
        </DataTable>
      )}
    </>
  );
}

function MonthChart({ model, column }: { model: Model; column: string }): ReactElement {
  const { palette } = useTheme();
  const { data, error } = useQuery({
    queryKey: [model.list, 'months', column],
    queryFn: () => countByMonth(model, column),
  });
  if (error) return <Alert severity="warning">{error.message}</Alert>;
  return (
    <BarChart responsive width="100%" height={220} data={data} style={{ font: '12px sans-serif' }}>
      <CartesianGrid vertical={false} stroke={palette.divider} />
      <XAxis dataKey="month" minTickGap={32} />
      <YAxis allowDecimals={false} width={32} />
      <Tooltip />
      <Bar dataKey="count" fill={palette.primary.main} isAnimationActive={false} />
    </BarChart>
  );
}

async function countByMonth({ grouped }: Model, column: string): Promise<Month[]> {
  const { groups } = await request<{ groups: { key: { start: string }; count: number }[] }>(`{
    groups: ${grouped}(by: [${column}], truncate: {${column}: MONTH}, filter: {${column}: {isNull: false}}) {
      key { start: ${column} }
      count
    }
  }`);
  const counts = new Map(groups.map(({ key, count }) => [key.start.slice(0, 7), count]));
  // A month with no rows has no group, but needs its place on the axis.
  const [first, last = ''] = [[...counts.keys()][0], [...counts.keys()].at(-1)];
  const months: Month[] = [];
  for (let month = first; month && month <= last; month = monthAfter(month)) {
    months.push({ month, count: counts.get(month) ?? 0 });
  }
  return months;
}

function monthAfter(month: string): string | undefined {
  const date = new Date(`${month}-01`);
  date.setUTCMonth(date.getUTCMonth() + 1);
  return date.toISOString().match(/^\d{4}-\d\d/)?.[0];
}
