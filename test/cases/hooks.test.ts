import { runCases } from '../support/cases.ts';
import { changedReplies, changedRequests } from './changed-reads.ts';
import { changedWrites, guards } from './guarded-writes.ts';

runCases('cases.hooks', [...changedReplies, ...changedRequests, ...guards, ...changedWrites]);
