#include "runtime/command/json.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <gabp/error.hpp>
#include <nlohmann/json.hpp>

namespace gabp::runtime::command {
namespace {

using Json = nlohmann::ordered_json;

/// A number that is not finite becomes null, and a byte that is not UTF-8 the replacement character.
std::string as_line(const Json& object) {
  return object.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
}

Json parse_object(std::string_view line) {
  // Stopping early keeps a line of endless nesting or endless keys cheap.
  int keys = 0;
  const auto keep_small = [&keys](int depth, Json::parse_event_t event, const Json&) {
    if (event == Json::parse_event_t::key) ++keys;
    if (depth > 2 || keys > 16)
      throw InputError("the line is nested more deeply, or has more keys, than any command");
    return true;
  };
  try {
    Json object = Json::parse(line, keep_small);
    if (object.is_object()) return object;
  } catch (const Json::parse_error& error) {
    throw InputError(fmt::format("not valid JSON, at byte {} of the line", error.byte));
  } catch (const Json::out_of_range&) {
    throw InputError("a number is too large for double precision");
  }
  throw InputError(R"(expected an object, such as {"op": "solve"})");
}

void require_keys(const Json& object, std::string_view op, std::initializer_list<const char*> keys) {
  for (const char* key : keys) {
    if (!object.contains(key)) throw InputError(fmt::format("{} needs '{}'", op, key));
  }
  for (const auto& item : object.items()) {
    if (item.key() != "op" && std::find(keys.begin(), keys.end(), item.key()) == keys.end()) {
      throw InputError(fmt::format("{} takes no '{:.40}'", op, item.key()));
    }
  }
}

Index index_from(const Json& field, std::string_view name, Index count) {
  const double number = field.is_number() ? field.get<double>() : 0;
  if (number < 1 || number > count || number != std::floor(number)) {
    throw InputError(fmt::format("{} must be a whole number from 1 to {}", name, count));
  }
  return static_cast<Index>(number) - 1;
}

double value_from(const Json& field, std::string_view name = "'value'") {
  if (!field.is_number()) throw InputError(fmt::format("{} must be a number", name));
  return field.get<double>();
}

const Json& list_from(const Json& object, const char* key) {
  if (!object[key].is_array()) throw InputError(fmt::format("'{}' must be a list, such as [7, 9]", key));
  return object[key];
}

std::vector<Index> indices_from(const Json& object, const char* key, Index count) {
  const std::string name = fmt::format("each of '{}'", key);
  std::vector<Index> indices;
  for (const Json& field : list_from(object, key)) indices.push_back(index_from(field, name, count));
  return indices;
}

/// The commands that make a model grow and forget; none for any other.
std::optional<LiveCommand> parse_growth(const Json& object, const std::string& op, Index rows,
                                        Index columns) {
  using Op = LiveCommand::Op;
  if (op == "add_variables") {
    require_keys(object, op, {"count"});
    return LiveCommand{.op = Op::add_variables,
                       .count = index_from(object["count"], "'count'", INT32_MAX) + 1};
  }
  if (op == "marginalize") {
    require_keys(object, op, {"rows"});
    return LiveCommand{.op = Op::marginalize, .rows = indices_from(object, "rows", columns)};
  }
  if (op != "add_a" && op != "add_b") return std::nullopt;
  LiveCommand command{.op = op == "add_a" ? Op::add_a : Op::add_b};
  if (command.op == Op::add_a) {
    require_keys(object, op, {"rows", "columns", "values"});
    command.columns = indices_from(object, "columns", columns);
  } else {
    require_keys(object, op, {"rows", "values"});
  }
  command.rows = indices_from(object, "rows", rows);
  for (const Json& field : list_from(object, "values"))
    command.values.push_back(value_from(field, "each of 'values'"));
  return command;
}

std::string text_from(const Json& object, const char* key) {
  const auto field = object.find(key);
  return field != object.end() && field->is_string() ? field->get<std::string>() : "";
}

}  // namespace

std::string report_json(const RunReport& report) {
  const Report& solve = report.solve;
  Json object;
  object["status"] = to_string(solve.status);
  object["rows"] = solve.rows;
  object["columns"] = solve.columns;
  object["problem"] = to_string(solve.problem);
  object["method"] = to_string(solve.method);
  object["choice"] = solve.choice;
  const Recipe& recipe = solve.recipe;
  object["recipe"] = {{"outer", recipe.outer},
                      {"form", recipe.form},
                      {"preconditioner", recipe.preconditioner},
                      {"coarsening", recipe.coarsening},
                      {"storage", recipe.storage},
                      {"precision", recipe.precision},
                      {"scaling", recipe.scaling}};
  object["schedule"] = solve.schedule ? Json(to_string(*solve.schedule)) : Json(nullptr);
  object["hint"] = solve.hint;
  object["warning"] = solve.warning;
  object["iterations"] = solve.iterations;
  object["relative_residual"] = solve.relative_residual;
  object["misfit"] = solve.misfit;
  object["error_estimate"] = solve.error_estimate ? Json(*solve.error_estimate) : Json(nullptr);
  object["rank"] = solve.rank ? Json(*solve.rank) : Json(nullptr);
  object["factor_bytes"] = solve.factor_bytes;
  object["actors"] = solve.actors;
  object["levels"] = solve.levels;
  object["messages"] = solve.messages;
  object["belief_messages"] = solve.belief_messages;
  object["bytes"] = solve.bytes;
  object["variables_woken"] = solve.variables_woken;
  object["read_seconds"] = report.read_seconds;
  object["setup_seconds"] = solve.setup_seconds;
  object["solve_seconds"] = solve.solve_seconds;
  object["workers_lost"] = solve.workers_lost;
  object["lost_workers"] = Json::array();
  for (const LostWorker& lost : solve.lost_workers)
    object["lost_workers"].push_back({{"address", lost.address}, {"cause", lost.cause}});
  object["streamed"] = solve.streamed;
  if (const auto& variances = report.variances) {
    object["variances_status"] = to_string(variances->status);
    object["variances_exact"] = variances->exact && variances->status == Status::converged;
    object["variances_note"] = variances->note;
    object["variances_seconds"] = report.variance_seconds;
  }
  if (report.covariances) object["covariances_status"] = to_string(report.covariances->status);
  if (report.joint_covariance) object["joint_covariance_status"] = to_string(report.joint_covariance->status);
  if (report.samples) object["samples_status"] = to_string(report.samples->status);
  if (const auto& determinant = report.determinant) {
    const bool found = determinant->status == Status::converged;
    object["log_determinant"] = found ? Json(determinant->value) : Json(nullptr);
    object["determinant_sign"] = found ? Json(determinant->sign) : Json(nullptr);
    object["log_determinant_error"] = determinant->error;
  }
  if (const auto& found = report.inertia; found && found->status == Status::converged) {
    object["inertia"] = {{"positive", found->positive}, {"negative", found->negative}, {"zero", found->zero}};
  } else if (found) {
    object["inertia"] = nullptr;
  }
  return as_line(object);
}

std::string inspection_json(const Inspection& inspection) {
  Json object;
  object["rows"] = inspection.rows;
  object["columns"] = inspection.columns;
  object["nonzeros"] = inspection.nonzeros;
  object["frobenius_norm"] = inspection.frobenius_norm;
  object["complex"] = inspection.complex;
  object["symmetric"] = inspection.symmetric;
  object["hermitian"] = inspection.hermitian;
  object["diagonally_dominant"] = inspection.diagonally_dominant;
  object["tree"] = inspection.tree;
  object["walk_radius"] = inspection.walk_radius ? Json(*inspection.walk_radius) : Json(nullptr);
  object["guaranteed"] = inspection.guaranteed;
  object["verdict"] = inspection.verdict;
  return as_line(object);
}

std::string values_json(std::span<const double> x) {
  return as_line({{"x", Json::array_t(x.begin(), x.end())}});
}

std::string variances_json(const Variances& variances) {
  if (variances.status != Status::converged) return error_json(variances.note);
  return as_line({{"variances", variances.values}, {"exact", variances.exact}, {"note", variances.note}});
}

std::string status_json(const PeerStatus& status) {
  return as_line({{"role", "peer"},
                  {"status", status.status},
                  {"cause", status.cause},
                  {"neighbours", status.neighbours},
                  {"missing", status.missing},
                  {"rows", status.rows},
                  {"relative_residual", status.relative_residual},
                  {"iterations", status.iterations}});
}

std::string status_json(const WorkerStatus& status) {
  return as_line({{"role", "worker"},
                  {"status", status.jobs > 0 ? "busy" : "idle"},
                  {"jobs", status.jobs},
                  {"threads", status.threads},
                  {"free_bytes", status.free_bytes}});
}

std::string error_json(std::string_view message) {
  return as_line({{"error", message}});
}

std::string ok_json() {
  return as_line({{"ok", true}});
}

std::string first_variable_json(Index first) {
  return as_line({{"ok", true}, {"first", first + 1}});
}

LiveCommand parse_live_command(std::string_view line, Index rows, Index columns, bool for_peer) {
  using Op = LiveCommand::Op;
  const Json object = parse_object(line);
  const std::string op = text_from(object, "op");
  if (op == "set_b") {
    require_keys(object, op, {"row", "value"});
    return {.op = Op::set_b,
            .row = index_from(object["row"], "'row'", rows),
            .value = value_from(object["value"])};
  }
  if (op == "set_a") {
    require_keys(object, op, {"row", "column", "value"});
    return {.op = Op::set_a,
            .row = index_from(object["row"], "'row'", rows),
            .column = index_from(object["column"], "'column'", columns),
            .value = value_from(object["value"])};
  }
  if (op == "solve") {
    require_keys(object, op, {});
    return {.op = Op::solve};
  }
  if (op == "get" || op == "variances") {
    require_keys(object, op, {"rows"});
    // x has a row for each column of A.
    return {.op = op == "get" ? Op::get : Op::variances, .rows = indices_from(object, "rows", columns)};
  }
  if (op == "write") {
    require_keys(object, op, {"path"});
    const std::string path = text_from(object, "path");
    if (path.empty() || path.find('\0') != std::string::npos)
      throw InputError("'path' must be a file's name");
    return {.op = Op::write, .path = path};
  }
  if (!for_peer) {
    if (std::optional<LiveCommand> command = parse_growth(object, op, rows, columns))
      return std::move(*command);
    throw InputError(
        "'op' must be set_b, set_a, add_b, add_a, add_variables, marginalize, solve, get, variances or "
        "write");
  }
  if (op == "status") {
    require_keys(object, op, {});
    return {.op = Op::status};
  }
  if (op == "connect") {
    require_keys(object, op, {"address"});
    return {.op = Op::connect, .address = text_from(object, "address")};
  }
  throw InputError("'op' must be set_b, set_a, solve, get, variances, write, status or connect");
}

}  // namespace gabp::runtime::command
