#pragma once

// The text below the list of flags in each --help.
namespace gabp::runtime::command::help {

inline constexpr const char* program = R"(Examples:
  gabp solve A.mtx b.mtx -o x.mtx
  gabp inspect A.mtx
  gabp help solve)";

inline constexpr const char* solve = R"(Examples:
  gabp solve A.mtx b.mtx -o x.mtx
  gabp solve A.mtx --method gabp --schedule serial --history sweeps.csv
  gabp solve A.mtx b.mtx -o x.csv --variances v.csv --variance-rows 1,5,9
  gabp solve A.mtx b.mtx -o x.csv --samples 100 draws.csv --log-determinant
  gabp solve A.mtx b.mtx -o x.mtx --local-workers 2 --json

Exit status: 0 converged; 1 not converged, and the best estimate is written;
2 bad input or usage; 3 the cluster failed.)";

inline constexpr const char* inspect = R"(Examples:
  gabp inspect A.mtx
  gabp inspect - --json < A.mtx.gz)";

inline constexpr const char* worker = R"(Examples:
  gabp worker --listen 127.0.0.1:0
  gabp worker --listen 0.0.0.0:7420 --tls-cert host.pem --tls-key host.key --tls-ca ca.pem)";

inline constexpr const char* live =
    R"(Commands, one a line, each with one line in reply. Rows and columns count from 1:
  {"op": "set_b", "row": 7, "value": 1.5}
  {"op": "set_a", "row": 7, "column": 9, "value": -0.25}
  {"op": "add_variables", "count": 1}
  {"op": "add_a", "rows": [10, 10, 9], "columns": [10, 9, 10], "values": [2, -1, -1]}
  {"op": "add_b", "rows": [10], "values": [0.5]}
  {"op": "marginalize", "rows": [1]}
  {"op": "solve"}
  {"op": "get", "rows": [7, 9]}
  {"op": "variances", "rows": [7, 9]}
  {"op": "write", "path": "x.mtx"}

Examples:
  gabp live A.mtx b.mtx < commands.jsonl)";

inline constexpr const char* peer =
    R"(The rows are numbered as in the whole matrix, and the peer owns those that have entries.
With --follow it takes set_a, set_b, solve, get, variances and write for its own rows,
as `gabp live` does, and these:
  {"op": "status"}
  {"op": "connect", "address": "127.0.0.1:7423"}

Examples:
  gabp peer rows1.mtx b1.mtx --listen 127.0.0.1:7421 -o x1.csv
  gabp peer rows2.mtx b2.mtx --neighbours 127.0.0.1:7421 -o x2.csv

Exit status: 0 the whole system converged; 1 it did not, and the best estimate is written;
2 bad input or usage, or a row with two owners; 3 a needed row had no owner.)";

inline constexpr const char* split = R"(Examples:
  gabp split A.mtx b.mtx --parts 4 -o parts
  gabp split A.mtx b.mtx --parts 4 -o parts | xargs -d '\n' -n 1 -P 0 sh -c)";

inline constexpr const char* status = R"(Examples:
  gabp status 127.0.0.1:7421

Exit status: 0 it answered; 2 bad usage; 3 it did not.)";

}  // namespace gabp::runtime::command::help
