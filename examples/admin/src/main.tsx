import { Admin, Resource } from 'react-admin';
import { createRoot } from 'react-dom/client';
import { Dashboard } from './dashboard.tsx';
import { createDataProvider } from './data-provider.ts';
import { loadModels } from './models.ts';
import { ModelCreate, ModelEdit, ModelList } from './screens.tsx';
import { authProvider } from './session.ts';

const labelOf = (name: string) =>
  name
    .replace(/\B[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
    .replace(/^./, (letter) => letter.toUpperCase());

const root = createRoot(document.getElementById('root') as HTMLElement);
try {
  const models = await loadModels();
  root.render(
    <Admin
      dataProvider={createDataProvider(models)}
      authProvider={HAS_LOGIN ? authProvider : undefined}
      dashboard={() => <Dashboard models={models} />}
      requireAuth={HAS_LOGIN}
      disableTelemetry
    >
      {models.map((model) => (
        <Resource
          key={model.list}
          name={model.list}
          options={{ label: labelOf(model.list) }}
          recordRepresentation={model.title}
          list={<ModelList model={model} />}
          create={model.create && <ModelCreate model={model} />}
          edit={model.update && <ModelEdit model={model} />}
        />
      ))}
    </Admin>,
  );
} catch (error) {
  root.render(
    `Cannot read the schema at ${GATEWAY_URL} (${error}). Is ${location.origin} in its corsOrigins?`,
  );
}
