export const USAGE = `Usage: restless-graphql <command> [options]

Commands:
  serve       Run the gateway
  schema      Print the schema as SDL (with a datamodel file, no server is needed)
  doctor      Compare the datamodel with what the server really answers
  infer       Print a datamodel for a JSON:API server that publishes none
  companion   Print the Python companion

Options:
  --upstream URL          The Flask-Restless application, with or without /api
  --port PORT             Default 4000
  --host HOST             Default 127.0.0.1
  --config FILE           Settings, as JSON or as a JavaScript module
  --datamodel URL|FILE    Default: the upstream's /api/flask-restless-datamodel
  --dialect NAME          auto (the default), classic or jsonapi
  --trust-embedded LIST   all, or Model,Model: read these from other models' replies
  --collections LIST      For infer: the collections to start from
  --help, --version

Flags win over RESTLESS_GRAPHQL_* variables, which win over the config file.`;
