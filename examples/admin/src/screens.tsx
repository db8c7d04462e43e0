// A list and a form for any model.
import type { ReactElement } from 'react';
import {
  AutocompleteInput,
  BooleanField,
  Create,
  DataTable,
  DateField,
  DateInput,
  DateTimeInput,
  DeleteButton,
  Edit,
  FunctionField,
  List,
  NullableBooleanInput,
  NumberInput,
  ReferenceField,
  ReferenceInput,
  SaveButton,
  SearchInput,
  SelectInput,
  SimpleForm,
  TextField,
  TextInput,
  Toolbar,
  useRecordContext,
} from 'react-admin';
import type { Field, Model } from './models.ts';

export function ModelList({ model }: { model: Model }): ReactElement {
  const filters = model.isSearchable ? [<SearchInput key="q" source="q" alwaysOn />] : undefined;
  return (
    <List filters={filters} exporter={false}>
      <DataTable bulkActionButtons={false} rowClick={model.update ? 'edit' : false}>
        <DataTable.Col source="id" />
        {columnsOf(model).map((field) => (
          <DataTable.Col key={field.name} source={field.name} disableSort={!field.isSortable}>
            <Value field={field} />
          </DataTable.Col>
        ))}
      </DataTable>
    </List>
  );
}

export function ModelCreate({ model }: { model: Model }): ReactElement {
  return (
    <Create redirect="list">
      <SimpleForm sx={{ maxWidth: 560 }}>
        {model.fields.filter(({ onCreate }) => onCreate).map(inputFor)}
      </SimpleForm>
    </Create>
  );
}

export function ModelEdit({ model }: { model: Model }): ReactElement {
  const toolbar = (
    <Toolbar sx={{ justifyContent: 'space-between' }}>
      <SaveButton />
      {model.delete && <DeleteButton mutationMode="pessimistic" />}
    </Toolbar>
  );
  // A save expects the row as the form was filled from it, so it must not be read again behind the user's back.
  const queryOptions = { refetchOnWindowFocus: false, refetchOnReconnect: false };
  return (
    <Edit mutationMode="pessimistic" queryOptions={queryOptions}>
      <SimpleForm toolbar={toolbar} sx={{ maxWidth: 560 }}>
        {model.fields.filter(({ onUpdate }) => onUpdate).map(inputFor)}
      </SimpleForm>
    </Edit>
  );
}

/** Columns that nobody can write mostly repeat others. */
export function columnsOf({ fields }: Model): Field[] {
  const writable = fields.filter(({ onCreate, onUpdate }) => onCreate || onUpdate);
  return (writable.length > 0 ? writable : fields).slice(0, 8);
}

export function Value({ field: { name, type, target } }: { field: Field }): ReactElement {
  if (target) return <ReferenceField source={name} reference={target.list} />;
  if (type === 'Boolean') return <BooleanField source={name} />;
  if (type === 'Date' || type === 'DateTime')
    return <DateField source={name} showTime={type === 'DateTime'} />;
  if (type === 'JSON')
    return <FunctionField render={(row) => row[name] !== null && JSON.stringify(row[name])} />;
  return <TextField source={name} />;
}

function inputFor({ name, type, choices, target }: Field): ReactElement | null {
  if (target) {
    return (
      <ReferenceInput
        key={name}
        source={name}
        reference={target.list}
        sort={{ field: target.title, order: 'ASC' }}
      >
        <AutocompleteInput />
      </ReferenceInput>
    );
  }
  if (choices) return <SelectInput key={name} source={name} choices={choices} translateChoice={false} />;
  // A Decimal or a BigInt stays text, since a JavaScript number would round it.
  const Input = INPUTS[type as keyof typeof INPUTS] ?? TextInput;
  return type === 'JSON' ? null : <Input key={name} source={name} />;
}

const INPUTS = {
  Int: NumberInput,
  Float: NumberInput,
  Duration: NumberInput,
  Boolean: NullableBooleanInput,
  Date: DateInput,
  DateTime: InstantInput,
};

/** Shows the browser's time and sends the instant. A value that came without an offset goes back without one. */
function InstantInput({ source }: { source: string }): ReactElement {
  const isNaive = /T[\d:.]+$/.test(useRecordContext()?.[source]);
  const parse = (local: string) => (!local || isNaive ? local || null : new Date(local).toISOString());
  return <DateTimeInput source={source} parse={parse} />;
}
