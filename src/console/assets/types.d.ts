// The JSON API's replies, as far as the page reads them.

type Party = "telephone" | "gateway" | "radio";
type Tone = "good" | "warn" | "bad" | "active" | "plain";
type Child = Node | string | number | null | undefined | false;

interface CallRecord {
  id: number;
  direction: string;
  line: string;
  caller: string;
  caller_name: string;
  dialled: string;
  rule: string;
  destination: string;
  gate: string;
  connected_ms: number | null;
  duration_ms: number;
  cause: string | null;
  cleared_by: Party | null;
  turns: number;
  radio_turns: number;
  preemptions: number;
  floor_wait_ms: number;
  speech_dropped_ms: number;
  quality: { packets: number; lost: number; jitter_ms: number };
  talkers: string[];
}

interface LiveCall extends CallRecord {
  state: string;
  talker: string | null;
  from_line_dbm0: number;
  to_line_dbm0: number;
}

interface PastCall extends CallRecord {
  start: string;
  cause_text: string | null;
}

interface Step { at_ms: number; from: Party; to: Party; text: string }

interface KeyMargin {
  at_ms: number;
  key: string;
  duration_ms: number;
  level_dbm0: number;
  twist_db: number;
  frequency_error_percent: number;
}

interface CallDetail extends PastCall { ladder: Step[]; keys: KeyMargin[] }

interface Line { name: string; kind: string; state: "ready" | "faulty" | "blocked"; calls: number }

interface Gate { name: string; fixed: string | null; up: boolean; ptt: boolean; talker: string | null; calls: number }

interface Status {
  version: string;
  healthy: boolean;
  draining: boolean;
  records: boolean;
  lines: Line[];
  networks: { name: string; service_up: boolean | null }[];
  gates: Gate[];
  calls: LiveCall[];
  alarms: { kind: string; subject: string; text: string }[];
}

interface Way { network: string; isi: boolean; service: string; to: string; priority: number }

interface Explanation {
  rule: string | null;
  to: string | null;
  also: string[];
  skipped?: string[];
  network?: string;
  routes?: Way[];
  refused?: string;
  call?: {
    service?: string;
    with?: string[];
    hunt?: string[];
    max_priority: string;
    keying: string;
    emergency: boolean;
    pins: string | null;
    call_limit_s: number | null;
  };
}

interface Network {
  name: string;
  up: boolean;
  terminals: { address: string; on: boolean; cell?: string; group?: string; disabled: boolean }[];
  private_calls: { parties: { address: string }[]; pabx: boolean; age_s: number }[];
  channels: { address: string; service?: string; groups: string[] }[];
  activity: { address: string; service: string; priority: number }[];
  circuit_sets: { name: string; cells: string[]; in_service: boolean }[];
  statuses: { at: string; from: string; status: string | { user: number }; cell?: string }[];
}

/** A part of the page. `refresh` is called at each poll while it is shown. */
interface View {
  enter?(argument: string): void | Promise<void>;
  refresh?(status: Status): void | Promise<void>;
}

/** What a button does, by its `data-action`, given its `data-subject`. */
type Actions = Record<string, (subject: string) => Promise<void>>;
