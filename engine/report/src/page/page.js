// Everything from the model enters the page as a text node, and only one page of findings is in it at a time.
const PAGE = 25;
const VERDICTS = ["conforms", "incomplete", "violations", "failed"];
const SEVERITIES = ["error", "warning", "note"];
const OUTCOMES = { violated: "violated", not_evaluated: "not evaluated", undecided: "undecided", holds: "held" };

const files = Array.from(document.querySelectorAll("script.file"), island => JSON.parse(island.textContent));
const entries = files.flatMap(file => file.groups.flatMap(group => group.findings.map(row => ({ file, group, row }))));
const view = { file: null, rule: null, page: 0, matches: entries };

const byId = id => document.getElementById(id);
const number = count => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);
const chosenFiles = () => view.file ? [view.file] : files;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(child => child !== null));
  return node;
}

function container(tag, className, children) {
  const node = element(tag, className);
  for (const child of children) node.append(child);
  return node;
}

// A long name wraps after an underscore or a dot, and not inside a word.
const nameOf = text => container("span", "name", text.split(/(?<=[_./])/).flatMap(part => [part, element("wbr")]));

function panel(id, heading, isShown, ...children) {
  byId(id).hidden = !isShown;
  byId(id).replaceChildren(element("h2", "", heading), ...children);
}

function toggle(className, isPressed, choose, ...children) {
  const button = element("button", "row " + className, ...children);
  button.setAttribute("aria-pressed", isPressed);
  button.onclick = choose;
  return button;
}

function excerpt(file, id) {
  const [line, entity, text, labels] = file.excerpts[id] ?? [null, null, "#" + id, []];
  return { line, entity: file.words[entity] ?? "", text, labels: labels.map(([name, value]) => `${file.words[name]} = ${value}`).join(", ") };
}

function drawHeader() {
  const verdict = VERDICTS.findLast(verdict => files.some(file => file.verdict === verdict)) ?? "conforms";
  const subject = files.length === 1 ? files[0].path : counted(files.length, "file");
  document.title = `${subject}: ${verdict} (exvm)`;
  byId("title").textContent = subject;
  byId("verdict").append(element("span", "badge " + verdict, verdict));
  byId("totals").textContent = SEVERITIES.map(severity => counted(sum(files, file => file.counts[severity + "s"]), severity)).join(", ");
}

function drawFiles() {
  const worstFirst = files.toSorted((a, b) => VERDICTS.indexOf(b.verdict) - VERDICTS.indexOf(a.verdict));
  const rows = worstFirst.map(file => toggle(file.verdict, false, event => {
    view.file = view.file === file ? null : file;
    view.rule = null;
    rows.forEach(row => row.setAttribute("aria-pressed", view.file !== null && row === event.currentTarget));
    update();
  }, nameOf(file.path), element("span", "badge", file.verdict)));
  panel("files", "Files", files.length > 1, container("div", "rows", rows));
}

function drawOutcomes() {
  const outcomes = Object.entries(OUTCOMES).map(([key, label]) => ({ key, label, count: sum(chosenFiles(), file => file.rules[key]) }));
  const slices = outcomes.filter(({ count }) => count > 0).map(({ key, count }) => {
    const slice = element("span", key);
    slice.style.flexGrow = count;
    return slice;
  });
  const legend = outcomes.map(({ key, label, count }) => element("span", key, `${number(count)} ${label}`));
  panel("outcomes", "Rules by outcome", slices.length > 0, container("div", "stack", slices), container("div", "legend", legend));
}

function drawChart() {
  const rules = new Map();
  for (const { name, severity, total } of chosenFiles().flatMap(file => file.groups)) {
    const key = severity + " " + name;
    rules.set(key, { key, name, severity, total: total + (rules.get(key)?.total ?? 0) });
  }
  const ranked = [...rules.values()].sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity) || b.total - a.total);
  const most = ranked.reduce((most, rule) => Math.max(most, rule.total), 1);
  const rows = ranked.map(({ key, name, severity, total }) => {
    const bar = element("span", "bar");
    bar.style.width = `${100 * total / most}%`;
    return toggle(severity, view.rule === key, event => {
      view.rule = view.rule === key ? null : key;
      rows.forEach(row => row.setAttribute("aria-pressed", view.rule !== null && row === event.currentTarget));
      filter();
    }, nameOf(name), element("span", "", number(total)), bar);
  });
  panel("chart", "Findings by rule", rows.length > 0, container("div", "rows", rows));
}

function drawFacts() {
  const [file, other] = chosenFiles(), only = other ? undefined : file;
  const facts = (only?.facts ?? []).flatMap(([heading, text]) => [element("dt", "", heading), element("dd", "", text)]);
  panel("facts", "About the check", facts.length > 0, container("dl", "", facts));
  const timed = (only?.profile ?? []).map(({ name, calls, seconds }) => element("div", "row",
    nameOf(name), element("span", "muted", `${(seconds * 1000).toFixed(1)} ms, ${counted(calls, "call")}`)));
  panel("profile", "Time", timed.length > 0, container("div", "rows", timed));

  const causes = (only?.causes ?? []).map(([id, effects, mayHaveMore]) => {
    const button = element("button", "", element("strong", "", `#${id} is behind ${mayHaveMore ? "at least " : ""}${counted(effects, "error")} `), element("code", "", only.excerpts[id] ? excerpt(only, id).text : "and is not in the file"));
    button.onclick = () => {
      byId("search").value = "#" + id;
      filter();
    };
    return button;
  });
  const failures = chosenFiles().filter(file => file.verdict === "failed").slice(0, PAGE).map(file =>
    element("article", "failed", element("h3", "", `${file.path} could not be checked`), element("pre", "", file.error ?? "")));
  byId("causes").replaceChildren(...failures, ...causes);
}

function drawSource(file, id, className) {
  const { line, text, labels } = excerpt(file, id);
  return element("div", "source " + className, element("code", "muted", String(line ?? "")), element("code", "", text),
    labels ? element("code", "labels muted", labels) : null);
}

function drawFinding({ file, group, row }, room) {
  const [message, instance, line, culprits, causes, more] = row, { words } = file;
  const card = element("article", group.severity,
    element("div", "head", element("span", "badge", group.severity), nameOf(group.name),
      element("span", "muted", line === null ? file.path : `${file.path}:${line}`)),
    element("h3", "", words[message]));
  const shown = new Set();
  const show = (id, className) => {
    if (id !== null && !shown.has(id)) card.append(drawSource(file, id, className));
    shown.add(id);
  };
  show(instance, "");
  for (const [culprit, test, detail, path] of causes) {
    const steps = path.map(([from, attribute, to, reversed]) => ({ from, attribute: words[attribute], to, reversed }));
    if (steps.length > 0) card.append(drawPath(steps, id => excerpt(file, id), room));
    show(culprit, "culprit");
    if (!words[message].includes(words[detail])) card.append(element("p", "detail", words[detail]));
    if (words[test]) card.append(element("p", "detail muted", "Failed test: ", element("code", "", words[test])));
  }
  culprits.forEach(id => show(id, "culprit"));
  if (more > 0) card.append(element("p", "detail muted", `and ${number(more)} more`));
  if (group.source) card.append(element("details", "", element("summary", "", `Rule at ${group.place}`), element("pre", "", group.source)));
  return card;
}

function drawFindings() {
  const { matches, page } = view, start = page * PAGE, shown = matches.slice(start, start + PAGE);
  const room = Math.max(byId("findings").clientWidth - 40, 320);
  byId("findings").replaceChildren(...shown.map(entry => drawFinding(entry, room)));
  const omitted = sum(chosenFiles(), file => file.counts.omitted);
  const range = matches.length > 0 ? `${number(start + 1)} to ${number(start + shown.length)} of ${counted(matches.length, "finding")}`
    : entries.length > 0 ? "No finding matches" : "No findings";
  byId("status").textContent = range + (omitted > 0 ? `. ${number(omitted)} more are not in this page; --limit 0 includes them` : "");
  byId("previous").disabled = page === 0;
  byId("next").disabled = byId("onward").hidden = start + PAGE >= matches.length;
  byId("previous").hidden = byId("next").hidden = matches.length <= PAGE;
}

// Made on the first search, so that opening the page does not pay for it.
function searchText({ file, group, row: [message, instance, , culprits, causes] }) {
  const parts = [file.path, group.name, file.words[message]];
  for (const id of new Set([instance, ...culprits])) {
    if (id === null) continue;
    const { text, labels } = excerpt(file, id);
    parts.push(text, labels);
  }
  for (const [, , detail, path] of causes) parts.push(file.words[detail], path.map(step => "#" + step[2]).join(" "));
  return parts.join("\n").toLowerCase();
}

function filter() {
  const severity = byId("severity").value;
  const tests = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean).map(term => {
    const wholeId = /^#\d+$/.test(term) && new RegExp(term + "(?!\\d)");
    return text => wholeId ? wholeId.test(text) : text.includes(term);
  });
  view.matches = entries.filter(entry => (!view.file || entry.file === view.file)
    && (!severity || entry.group.severity === severity)
    && (!view.rule || view.rule === entry.group.severity + " " + entry.group.name)
    && tests.every(test => test(entry.text ??= searchText(entry))));
  view.page = 0;
  drawFindings();
}

function update() {
  drawOutcomes();
  drawChart();
  drawFacts();
  filter();
}

function turn(pages) {
  view.page += pages;
  drawFindings();
  scrollTo(0, 0);
}

byId("search").oninput = byId("severity").onchange = filter;
byId("previous").onclick = () => turn(-1);
byId("next").onclick = byId("onward").onclick = () => turn(1);
byId("clear").onclick = () => {
  byId("search").value = byId("severity").value = "";
  view.file = view.rule = null;
  drawFiles();
  update();
};
drawHeader();
drawFiles();
update();
