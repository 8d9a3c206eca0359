// The messages that servers are expected to know without being asked: health, reflection and the details of a status.
import type { Root } from 'protobufjs'
import { protobuf } from './protobuf.ts'

const health = `package grpc.health.v1;
message HealthCheckRequest { string service = 1; }
message HealthCheckResponse {
  enum ServingStatus { UNKNOWN = 0; SERVING = 1; NOT_SERVING = 2; SERVICE_UNKNOWN = 3; }
  optional ServingStatus status = 1;
}
service Health {
  rpc Check(HealthCheckRequest) returns (HealthCheckResponse) { option idempotency_level = NO_SIDE_EFFECTS; }
}`

/** Only the fields that are used. v1 and v1alpha have the same. */
const reflection = `package reflection;
message Request { optional string file = 3; optional string symbol = 4; optional string list = 7; }
message Response {
  message Files { repeated bytes descriptors = 1; }
  message Service { string name = 1; }
  message Services { repeated Service services = 1; }
  Files files = 4;
  Services list = 6;
}`

const status = `package google.rpc;
message Status { message Detail { string type_url = 1; bytes value = 2; } repeated Detail details = 3; }
message ErrorInfo { string reason = 1; string domain = 2; map<string, string> metadata = 3; }
message RetryInfo { google.protobuf.Duration retry_delay = 1; }
message DebugInfo { repeated string stack_entries = 1; string detail = 2; }
message QuotaFailure {
  message Violation { string subject = 1; string description = 2; }
  repeated Violation violations = 1;
}
message PreconditionFailure {
  message Violation { string type = 1; string subject = 2; string description = 3; }
  repeated Violation violations = 1;
}
message BadRequest {
  message FieldViolation {
    string field = 1; string description = 2; string reason = 3; LocalizedMessage localized_message = 4;
  }
  repeated FieldViolation field_violations = 1;
}
message RequestInfo { string request_id = 1; string serving_data = 2; }
message ResourceInfo { string resource_type = 1; string resource_name = 2; string owner = 3; string description = 4; }
message Help { message Link { string description = 1; string url = 2; } repeated Link links = 1; }
message LocalizedMessage { string locale = 1; string message = 2; }`

const wellKnown = ['any', 'duration', 'empty', 'field_mask', 'struct', 'timestamp', 'wrappers']

/** Adds those of the well-known types that it lacks: an Any may hold one that no file imports. */
export function addWellKnown(root: Root): void {
  const namespace = root.define('google.protobuf')
  for (const name of wellKnown) {
    const file = protobuf.common.get(`google/protobuf/${name}.proto`)
    const types = new protobuf.Root().addJSON(file?.nested ?? {}).define('google.protobuf')
    for (const type of [...types.nestedArray]) if (!namespace.get(type.name)) namespace.add(type)
  }
}

export function standardRoot(name: 'health' | 'reflection' | 'status'): Root {
  const { root } = protobuf.parse(`syntax = "proto3"; ${{ health, reflection, status }[name]}`)
  if (name === 'status') addWellKnown(root)
  return root
}
