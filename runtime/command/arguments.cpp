#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <gabp/error.hpp>
#include <limits>

#include "runtime/command/help.hpp"
#include "runtime/command/requests.hpp"
#include "runtime/command/spelling.hpp"
#include "runtime/command/values.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp::runtime::command {
namespace {

using Text = const std::string&;

/// Declares flags under one heading of --help. Values are parsed here, because CLI11 reads 010 as eight.
class Flags {
 public:
  Flags(CLI::App& command, std::string heading) : command_{command}, heading_{std::move(heading)} {}

  CLI::Option* value(Text name, Text type, Text help, const std::function<void(Text)>& store) {
    const auto parse = [name, store](const CLI::results_t& texts) {
      try {
        if (texts.front().empty()) throw InputError("the value is empty");
        store(texts.front());
      } catch (const InputError& error) {
        throw InputError(name + ": " + error.what());
      }
      return true;
    };
    return command_.add_option(name, parse, help)->type_name(type)->group(heading_);
  }

  template <class Target>
  CLI::Option* text(Text name, Text type, Target& target, Text help) {
    return value(name, type, help, [&target](Text given) { target = given; });
  }

  template <class Target>
  void number(Text name, Text type, Target& target, Text help) {
    value(name, type, help, [&target](Text given) { target = parse_number(given); });
  }

  template <class Integer>
  CLI::Option* count(Text name, Integer& target, std::int64_t least, Text help) {
    constexpr std::int64_t most =
        std::min<std::uint64_t>(std::numeric_limits<Integer>::max(), 1'000'000'000'000'000);
    return value(name, "N", help, [&target, least](Text given) {
      target = static_cast<Integer>(parse_count(given, least, most));
    });
  }

  void count_and_path(Text name, int& count, std::filesystem::path& path, Text help) {
    const auto parse = [name, &count, &path](const CLI::results_t& texts) {
      try {
        count = static_cast<int>(parse_count(texts.front(), 1, std::numeric_limits<int>::max()));
        if (texts.size() < 2 || texts.back().empty()) throw InputError("a file's name must follow the count");
      } catch (const InputError& error) {
        throw InputError(name + ": " + error.what());
      }
      path = texts.back();
      return true;
    };
    command_.add_option(name, parse, help)->type_size(2)->type_name("N FILE")->group(heading_);
  }

  template <class Enum, class Target>
  CLI::Option* choice(Text name, Target& target, const std::vector<std::pair<std::string, Enum>>& words,
                      Text help) {
    std::string all;
    std::vector<std::string> names;
    for (const auto& word : words) all += (all.empty() ? "" : "|") + names.emplace_back(word.first);
    return value(name, all, help, [&target, words, all, names](Text given) {
      const auto found =
          std::find_if(words.begin(), words.end(), [&](const auto& word) { return word.first == given; });
      if (found == words.end())
        throw InputError("expected one of " + all + ", not '" + given + "'" + suggestion(given, names));
      target = found->second;
    });
  }

  template <class Target = bool>
  CLI::Option* toggle(Text name, Target& target, Text help, Target given = true) {
    const auto store = [&target, given] { target = given; };
    return command_.add_flag_callback(name, store, help)->group(heading_);
  }

 private:
  CLI::App& command_;
  std::string heading_;
};

void declare_matrix(Flags& flags, std::filesystem::path& path, Format& format, Text name = "A") {
  flags.text(name, "FILE", path, "Matrix Market, triplets, a table, .npz, .npy, .mat or Harwell-Boeing")
      ->required();
  flags.choice<Format>("--format", format,
                       {{"auto", Format::automatic},
                        {"table", Format::table},
                        {"indexed-table", Format::indexed_table},
                        {"triplets", Format::triplets},
                        {"abaqus", Format::abaqus}},
                       "How A's rows of numbers are meant, where that is in doubt");
}

void declare_tls(Flags& flags, Tls& tls) {
  flags.text("--tls-cert", "FILE", tls.certificate, "This host's certificate for mutual TLS, as PEM");
  flags.text("--tls-key", "FILE", tls.key, "Its private key");
  flags.text("--tls-ca", "FILE", tls.authority, "The authority that signed every host's certificate");
}

void declare_method(CLI::App& command, Options& options) {
  Flags flags{command, "Method"};
  flags.choice<Method>("--method", options.method,
                       {{"auto", Method::automatic},
                        {"gabp", Method::gabp},
                        {"krylov", Method::krylov},
                        {"multilevel", Method::multilevel},
                        {"direct", Method::direct},
                        {"jacobi", Method::jacobi},
                        {"gauss-seidel", Method::gauss_seidel},
                        {"sor", Method::sor}},
                       "Default auto, which takes what is expected to cost least");
  flags.choice<Schedule>(
      "--schedule", options.schedule,
      {{"async", Schedule::async}, {"serial", Schedule::serial}, {"parallel", Schedule::parallel}},
      "For gabp: when a node updates; default async");
  flags.choice<Messages>("--messages", options.messages,
                         {{"edge", Messages::edge}, {"broadcast", Messages::broadcast}},
                         "For gabp: one message per edge (default), or per node");
  flags.number("--damping", "D", options.damping, "For gabp and jacobi: the share of the old message kept");
  flags.choice<Acceleration>("--accelerate", options.acceleration,
                             {{"none", Acceleration::none},
                              {"aitken", Acceleration::aitken},
                              {"steffensen", Acceleration::steffensen},
                              {"anderson", Acceleration::anderson}},
                             "For gabp, jacobi, gauss-seidel and sor; default none");
  flags.value("--loading", "auto|G", "For gabp: enlarge the diagonal, by G times itself, and correct for it",
              [&options](Text given) {
                options.loading = given == "auto" ? Loading{} : Loading{parse_number(given)};
              });
  flags.value("--omega", "W|auto", "For sor: the weight, between 0 and 2; default auto",
              [&options](Text given) {
                if (given != "auto") options.omega = parse_number(given);
              });
  flags.choice<Smoother>("--smoother", options.smoother,
                         {{"gabp", Smoother::gabp}, {"gauss-seidel", Smoother::gauss_seidel}},
                         "For krylov and multilevel; default gabp");
  flags.number("--ridge", "PSI", options.ridge, "Minimise |b - A x|^2 + PSI |x|^2");

  Flags stopping{command, "Stopping"};
  stopping.number("--tol", "T", options.tolerance, "The relative residual to reach; default 1e-8");
  stopping.count("--max-iterations", options.max_iterations, 0,
                 "Default " + std::to_string(options.max_iterations));
  stopping.number("--time-limit", "SECONDS", options.time_limit, "For each solve; default none");
}

void declare_placement(CLI::App& command, Options& options) {
  Flags flags{command, "Placement"};
  flags.count("--rows-per-actor", options.rows_per_actor, 1, "1 makes each variable an actor");
  flags.count("--threads", options.threads, 1,
              "Here, or in each local worker; default OMP_NUM_THREADS, or all cores");
  flags.value("--workers", "HOST:PORT,...",
              "Run the actors on these `gabp worker` processes; @FILE lists some",
              [&options](Text given) { options.workers = parse_addresses(given); });
  flags.number("--wait", "SECONDS", options.wait, "For --workers that are not up yet; default 0");
  flags.count("--local-workers", options.local_workers, 1, "Start N workers on loopback for this run");
  flags.number("--worker-timeout", "SECONDS", options.worker_timeout,
               "The silence after which a worker counts as lost");
  declare_tls(flags, options.tls);
}

void declare_system(CLI::App& command, SystemRequest& request) {
  Flags flags{command, "Options"};
  declare_matrix(flags, request.a, request.format);
  flags.text("b", "FILE", request.b, "The right-hand side; default ones");
  flags.toggle("--quiet", request.quiet, "No progress line and no summary");
  declare_method(command, request.options);
  Flags hints{command, "Hints about the mesh"};
  hints.count("--block-size", request.options.block_size, 1,
              "The unknowns of each point; found unless given");
  hints.text("--coordinates", "FILE", request.coordinates, "A row with each point's position");
  hints.text("--null-space", "FILE", request.null_space,
             "A column for each vector that A nearly annihilates");
  declare_placement(command, request.options);
}

void declare_inference(CLI::App& command, SolveRequest& request) {
  Flags flags{command, "A as the precision of a Gaussian"};
  VarianceOptions& options = request.variance_options;
  auto* variances = flags.text("--variances", "FILE", request.variances,
                               "Write the diagonal of the inverse of A, or of A'A + PSI I for a fit");
  auto* rows = flags.value("--variance-rows", "I,J,...", "Only these variables, counted from 1",
                           [&options](Text given) { options.rows = parse_rows(given); });
  flags
      .text("--variances-of", "FILE", request.variances_of,
            "In their place, a linear combination for each row")
      ->needs(variances)
      ->excludes(rows);
  flags.choice<VarianceMethod>(
      "--variance-method", options.method,
      {{"exact", VarianceMethod::exact}, {"bp", VarianceMethod::bp}, {"sampled", VarianceMethod::sampled}},
      "Default exact; bp is approximate on loops; sampled needs no factor, and serves --log-determinant too");
  flags
      .text("--variance-errors", "FILE", request.variance_errors,
            "Write the standard errors of sampled variances")
      ->needs(variances);
  flags.count("--variance-samples", options.samples, 1, "For sampled: how many; default as needed");
  auto* covariances = flags.text("--covariances", "FILE.mtx", request.covariances,
                                 "Write the inverse's entries wherever A, or A'A, has one");
  flags
      .text("--covariance-pattern", "FILE", request.covariance_pattern, "Or wherever this matrix stores one")
      ->needs(covariances);
  flags
      .text("--joint-covariance", "FILE", request.joint_covariance,
            "Write the inverse's block for --variance-rows")
      ->needs(rows);
  flags.count_and_path("--samples", request.sample_count, request.samples,
                       "Write N draws from N(0, the inverse), one in each column");
  flags.count("--seed", options.seed, 0, "For --samples and for sampled; default 0");
  flags.toggle("--log-determinant", request.log_determinant, "Report log |det A| and the determinant's sign");
  flags.toggle("--inertia", request.inertia, "Report how many eigenvalues of a symmetric A have each sign");
}

void declare_solve(CLI::App& command, SolveRequest& request) {
  declare_system(command, request);
  Flags flags{command, "Options"};
  flags.text("-o,--output", "FILE", request.output,
             "Write x as .mtx, .csv, .txt or .npy; default -, standard output");
  flags.toggle("--json", request.json, "Print the report on standard output, in place of x");
  auto* transpose = flags.toggle("--transpose", request.transpose, "Take the transpose of A in its place",
                                 Transpose::plain);
  flags
      .toggle("--conjugate-transpose", request.transpose, "Or its conjugate transpose", Transpose::conjugate)
      ->excludes(transpose);
  flags.text("--x0", "FILE", request.guess, "A starting guess; default zero");
  flags.text("--checkpoint", "FILE", request.checkpoint,
             "Keep the latest estimate there, to resume from with --x0");
  flags.text("--history", "FILE.csv", request.history,
             "Write each iteration's seconds, residual and messages");
  flags.text("--trace", "FILE.jsonl", request.trace, "For gabp: write every message between two variables");
  declare_inference(command, request);
}

void declare_inspect(CLI::App& command, InspectRequest& request) {
  Flags flags{command, "Options"};
  declare_matrix(flags, request.a, request.format);
  flags.toggle("--json", request.json, "Print one JSON object");
}

void declare_worker(CLI::App& command, WorkerRequest& request) {
  Flags flags{command, "Options"};
  WorkerOptions& options = request.options;
  flags.text("--listen", "HOST:PORT", options.listen,
             "Default " + options.listen + "; port 0 picks a free one");
  flags.count("--threads", options.threads, 1, "Default OMP_NUM_THREADS, or all cores");
  flags.value("--memory-limit", "SIZE", "For all jobs together, such as 8G; default what is free",
              [&options](Text given) { options.memory_limit = parse_size(given); });
  declare_tls(flags, options.tls);
  flags.toggle("--insecure", options.insecure, "Allow an address other than loopback without TLS");
  flags.toggle("--exit-with-stdin", request.exit_with_stdin, "End when standard input closes");
}

void declare_peer(CLI::App& command, PeerRequest& request) {
  Flags flags{command, "Options"};
  PeerOptions& options = request.options;
  declare_matrix(flags, request.rows, request.format, "rows");
  flags.text("b", "FILE", request.b, "A value for each owned row, or a sparse or whole vector; default ones");
  flags.text("-o,--output", "FILE", request.output,
             "Write each owned row's number and x; default standard output");
  flags.toggle("--json", request.json, "Print the report on standard output, in place of x");
  flags.text("--variances", "FILE", request.variances,
             "Write the owned rows' variances; exact on a tree of peers");
  flags.toggle("--follow", options.follow, "Stay until SIGTERM or Ctrl-C, and take JSON lines");
  flags.toggle("--exit-with-stdin", request.exit_with_stdin, "With --follow: end when standard input closes");
  flags.count("--threads", options.threads, 1, "Default OMP_NUM_THREADS, or all cores");
  flags.toggle("--quiet", request.quiet, "No log of links, and no summary");

  Flags links{command, "Links"};
  links.text("--listen", "HOST:PORT", options.listen, "Default a free port on loopback");
  links.value("--neighbours", "HOST:PORT,...", "The peers to dial; @FILE lists some",
              [&options](Text given) { options.neighbours = parse_addresses(given); });
  links.number("--link-timeout", "SECONDS", options.link_timeout,
               "The silence after which a neighbour counts as lost; default 6");
  declare_tls(links, options.tls);
  links.toggle("--insecure", options.insecure, "Allow an address other than loopback without TLS");

  Flags stopping{command, "Stopping"};
  stopping.number("--tol", "T", options.tolerance, "The relative residual to reach; default 1e-8");
  stopping.number("--time-limit", "SECONDS", options.time_limit, "Default none");
  stopping.number("--wait", "SECONDS", options.wait, "For the owner of a needed row; default 60");
}

void declare_split(CLI::App& command, SplitRequest& request) {
  Flags flags{command, "Options"};
  declare_matrix(flags, request.a, request.format);
  flags.text("b", "FILE", request.b, "The right-hand side; default ones");
  flags.count("--parts", request.parts, 1, "How many peers")->required();
  flags.text("-o,--output", "FOLDER", request.folder, "Where to write rows1.mtx, b1.mtx and so on")
      ->required();
  flags.text("--listen", "HOST:PORT", request.listen,
             "The first peer's address, after which the ports count up; default " + request.listen);
}

void declare_status(CLI::App& command, StatusRequest& request) {
  Flags flags{command, "Options"};
  flags.text("address", "HOST:PORT", request.address, "Where a peer or a worker listens")->required();
  flags.number("--wait", "SECONDS", request.wait, "For one that is not up yet; default 0");
  declare_tls(flags, request.tls);
}

PeerRequest validated(PeerRequest request) {
  validate(request.options);
  const bool follow = request.options.follow;
  if (request.exit_with_stdin && !follow) throw InputError("--exit-with-stdin applies only with --follow");
  if (follow && (request.json || request.output == "-"))
    throw InputError("with --follow, standard output has the replies, so neither --json nor -o - applies");
  if (request.output == "-" && request.json)
    throw InputError("-o - and --json cannot both have standard output");
  if (request.output == "-") request.output.clear();
  return request;
}

void validate_inference(const CLI::App& command, const SolveRequest& request) {
  const auto require = [&](const char* flag, bool holds, Text needed) {
    if (command.count(flag) > 0 && !holds) throw InputError(flag + (" requires " + needed));
  };
  const bool sampled = request.variance_options.method == VarianceMethod::sampled;
  require("--variance-method", !request.variances.empty() || (sampled && request.log_determinant),
          sampled ? "--variances or --log-determinant" : "--variances");
  require("--variance-rows", !request.variances.empty() || !request.joint_covariance.empty(),
          "--variances or --joint-covariance");
  require("--variance-errors", sampled, "--variance-method sampled");
  require("--variance-samples", sampled, "--variance-method sampled");
  require("--seed", sampled || request.sample_count > 0, "--samples or --variance-method sampled");
}

/// The library cannot tell a flag that spells out its default from no flag, so ask it about another value.
void validate_flags(const CLI::App& command, const Options& options) {
  validate(options);
  const Method method = options.method;
  if (command.count("--damping") > 0) validate(Options{.method = method, .damping = 0.5});
  if (command.count("--accelerate") > 0)
    validate(Options{.method = method, .acceleration = Acceleration::anderson});
  if (command.count("--omega") > 0) validate(Options{.method = method, .omega = 1.0});
  if (command.count("--ridge") > 0) validate(Options{.method = method, .ridge = 1});
  if (command.count("--worker-timeout") > 0 && options.workers.empty() && options.local_workers == 0) {
    throw InputError("--worker-timeout applies only with --workers or --local-workers");
  }
}

/// Names the first command or flag that does not exist, and the nearest that does.
void check_spelling(const CLI::App& program, const std::vector<std::string>& words) {
  if (words.empty() || words.front().starts_with('-')) return;
  const CLI::App* command = nullptr;
  std::vector<std::string> names{"help"};
  for (const CLI::App* each : program.get_subcommands({})) {
    if (names.emplace_back(each->get_name()) == words.front()) command = each;
  }
  const auto refuse = [&](Text kind, Text word, Text help) {
    const std::string near = suggestion(word, names);
    throw InputError("there is no " + kind + " '" + word + "'" + (near.empty() ? "; see" : near + " See") +
                     " `" + help + " --help`");
  };
  if (command == nullptr) refuse("command", words.front(), "gabp");
  names.clear();
  for (const CLI::Option* option : command->get_options()) {
    for (const std::string& name : option->get_lnames()) names.push_back("--" + name);
  }
  for (auto word = words.begin() + 1; word != words.end() && *word != "--"; ++word) {
    const std::string flag = word->substr(0, word->find('='));
    const bool is_flag =
        flag.starts_with("--") || (flag.size() > 2 && flag[0] == '-' && is_letter(flag[1]) && flag[1] != 'o');
    if (is_flag && std::ranges::count(names, flag) == 0) refuse("flag", flag, "gabp " + words.front());
  }
}

}  // namespace

Request parse_arguments(int count, const char* const* arguments) {
  CLI::App program{"Solves sparse linear systems A x = b by Gaussian belief propagation.", "gabp"};
  program.set_version_flag("--version", "gabp " GABP_VERSION)->description("Print the version and exit");
  program.require_subcommand(0, 1)->footer(help::program);
  const auto add = [&program](Text name, Text description, Text footer) -> CLI::App& {
    return *program.add_subcommand(name, description)->footer(footer);
  };

  SolveRequest solve;
  InspectRequest inspect;
  WorkerRequest worker;
  LiveRequest live;
  PeerRequest peer;
  SplitRequest split;
  StatusRequest status;
  declare_solve(add("solve", "Solve A x = b; a file named - is standard input", help::solve), solve);
  declare_inspect(add("inspect", "Describe A, and say whether plain GaBP must converge", help::inspect),
                  inspect);
  declare_worker(add("worker", "Host node actors for solves that start elsewhere", help::worker), worker);
  declare_system(add("live", "Keep a system solved while JSON lines change it", help::live), live);
  declare_peer(add("peer", "Own some rows, and find x with the peers that own the others", help::peer), peer);
  declare_split(add("split", "Divide a system among peers, and print the command for each", help::split),
                split);
  declare_status(add("status", "Print the state of a peer or a worker as JSON", help::status), status);

  std::vector<std::string> words(arguments + std::min(count, 1), arguments + count);
  if (!words.empty() && words.front() == "help") {
    words.erase(words.begin());
    check_spelling(program, words);
    words.emplace_back("--help");
  }
  try {
    program.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  } catch (const CLI::CallForHelp&) {
    return TextRequest{program.help()};
  } catch (const CLI::CallForVersion& version) {
    return TextRequest{std::string{version.what()} + '\n'};
  } catch (const CLI::ParseError& error) {
    check_spelling(program, words);
    const auto chosen = program.get_subcommands();
    const std::string name = chosen.empty() ? "" : chosen.front()->get_name() + ' ';
    throw InputError(std::string{error.what()} + "; see `gabp " + name + "--help`");
  }

  if (program.got_subcommand("inspect")) return inspect;
  if (program.got_subcommand("worker")) return worker;
  if (program.got_subcommand("peer")) return validated(peer);
  if (program.got_subcommand("split")) return split;
  if (program.got_subcommand("status")) return status;
  if (program.got_subcommand("solve")) {
    validate_flags(*program.get_subcommand("solve"), solve.options);
    validate_inference(*program.get_subcommand("solve"), solve);
    if (solve.output == "-" && solve.json)
      throw InputError("-o - and --json cannot both have standard output");
    if (solve.output == "-") solve.output.clear();
    return solve;
  }
  if (program.got_subcommand("live")) {
    validate_flags(*program.get_subcommand("live"), live.options);
    return live;
  }
  throw InputError("expected solve, inspect, worker, live, peer, split or status; see `gabp --help`");
}

}  // namespace gabp::runtime::command
