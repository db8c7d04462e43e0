import { setTimeout as sleep } from 'node:timers/promises';
import { type GraphqlReply, type Operation, prepare } from '../contenders/gateway.ts';
import { readOperation } from '../contenders/ours.ts';
import { FLAT_LIST, ONE_ROW, TO_MANY, TO_ONE, type Workload } from '../demo/workloads.ts';
import { exchange } from '../support/http.ts';
import type { Service } from '../support/service.ts';
import { ABSENT, type Ledger, type State } from './ledger.ts';

/** Operations by outcome: one of the three below, or an error code. */
export type Tally = Map<string, number>;

export const OK = 'ok';
export const UNCODED = 'error without a code';
export const NO_ANSWER = 'no GraphQL answer';

interface Result {
  outcome: string;
  data?: GraphqlReply['data'];
}

const PAUSE_AFTER_FAILURE_MS = 100;

const CREATE = 'mutation ($input: ComputerInput!) { row: createComputer(input: $input) { id } }';
const UPDATE =
  'mutation ($id: ID!, $input: ComputerInput!) { updateComputer(id: $id, input: $input) { id } }';
const DELETE = 'mutation ($id: ID!) { deleteComputer(id: $id) }';
const SAVE = 'mutation ($input: SaveInput!) { save(input: $input) { computers { id owner { name } } } }';

/** Takes turns at reads and writes. It only changes rows that it made, so their last state is known. */
export class SoakClient {
  readonly #number: number;
  readonly #gateway: Service;
  readonly #ledger: Ledger;
  readonly #rows: { id: string; name: string }[] = [];
  #turn: number;

  readonly #actions: readonly (() => Promise<Result>)[] = [
    () => this.#read(ONE_ROW),
    () => this.#create(),
    () => this.#read(FLAT_LIST),
    () => this.#create(),
    () => this.#read(ONE_ROW),
    () => this.#change('update'),
    () => this.#read(TO_ONE),
    () => this.#save(),
    () => this.#read(ONE_ROW),
    () => this.#change('delete'),
    () => this.#read(TO_MANY),
  ];

  constructor(number: number, gateway: Service, ledger: Ledger) {
    this.#number = number;
    this.#gateway = gateway;
    this.#ledger = ledger;
    this.#turn = number;
  }

  /** Runs the next operation, and resolves to its outcome. */
  async step(): Promise<string> {
    const action = this.#actions[this.#turn++ % this.#actions.length] as () => Promise<Result>;
    const { outcome } = await action();
    if (outcome !== OK) await sleep(PAUSE_AFTER_FAILURE_MS);
    return outcome;
  }

  #read(workload: Workload): Promise<Result> {
    const task = workload.task((this.#number + this.#turn) % 50);
    if (task.kind !== 'read') throw new Error(`${workload.title} is not a read.`);
    return this.#send(readOperation(task));
  }

  async #create(): Promise<Result> {
    const name = this.#newName();
    const result = await this.#write([name], 0, {
      query: CREATE,
      variables: { input: { name, memoryGb: 0 } },
    });
    if (result.data) this.#rows.push({ id: (result.data.row as { id: string }).id, name });
    return result;
  }

  /** A row whose write failed is left alone from then on, since the write may yet have happened. */
  async #change(kind: 'update' | 'delete'): Promise<Result> {
    const row = this.#rows.pop();
    if (!row) return this.#create();
    const { id, name } = row;
    if (kind === 'delete') return this.#write([name], ABSENT, { query: DELETE, variables: { id } });
    const memoryGb = this.#turn;
    const result = await this.#write([name], memoryGb, {
      query: UPDATE,
      variables: { id, input: { memoryGb } },
    });
    if (result.outcome === OK) this.#rows.unshift(row);
    return result;
  }

  /** A new person with two computers: several calls, which the kill can come between. */
  #save(): Promise<Result> {
    const names = ['a', 'b'].map((suffix) => this.#newName() + suffix);
    const input = {
      people: [{ ref: 'owner', data: { name: this.#newName() } }],
      computers: names.map((name) => ({ data: { name, memoryGb: 0, owner: { ref: 'owner' } } })),
    };
    return this.#write(names, 0, { query: SAVE, variables: { input } });
  }

  #newName(): string {
    return `soak-${this.#number}-${this.#turn}`;
  }

  async #write(names: readonly string[], state: State, operation: Operation): Promise<Result> {
    const result = await this.#send(operation);
    for (const name of names) this.#ledger.record(name, state, result.outcome === OK);
    return result;
  }

  async #send(operation: Operation): Promise<Result> {
    const { url, request } = prepare(this.#gateway, operation);
    try {
      const { data, errors }: GraphqlReply = JSON.parse((await exchange(url, request)).body.toString());
      if (!errors) return { outcome: data ? OK : NO_ANSWER, data };
      const codes = errors.map(({ extensions }) => extensions?.code);
      return { outcome: (codes.every(Boolean) && codes[0]) || UNCODED };
    } catch {
      return { outcome: NO_ANSWER };
    }
  }
}
