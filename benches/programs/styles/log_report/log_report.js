// Writes a server log, parses it and renders it as HTML: split, find, replace, format and join.
"use strict";

const DAYS = 40;
const LINES = 2000;
const METHODS = ["GET", "GET", "GET", "POST", "PUT", "DELETE"];
const WORDS = ["Shop", "basket", "Search", "help", "about", "Orders", "gift%20cards", "news", "tea", "maps"];
const NOTES = ["served from <cache>", "slow & retried", "ok", 'user said "thanks" & left', "moved to <new> home"];

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

const pick = (choices) => choices[random(choices.length)];

function writeLog() {
  const lines = [];
  for (let i = 0; i < LINES; i++) {
    let path = "";
    for (let depth = random(3); depth >= 0; depth--) path += "/" + pick(WORDS);
    if (random(3) === 0) path += `?page=${random(20)}&sort=${pick(WORDS)}`;
    lines.push(`  user${random(300)}|${pick(METHODS)} ${path}|${random(90000)}|${pick(NOTES)} `);
  }
  return lines.join("\n");
}

class Request {
  constructor(line) {
    const [user, target, size, note] = line.trim().split("|");
    let [method, path] = target.split(" ");
    this.user = user;
    this.note = note;
    this.size = Number(size);
    this.method = method;
    this.query = new Map();
    const mark = path.indexOf("?");
    if (mark >= 0) {
      for (const pair of path.slice(mark + 1).split("&")) {
        const [name, value] = pair.split("=");
        this.query.set(name, value);
      }
      path = path.slice(0, mark);
    }
    this.path = path.replaceAll("%20", " ").toLowerCase();
  }
}

const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

function render(request) {
  const crumbs = request.path.split("/").filter((part) => part !== "").map(capitalised);
  let row = "<tr><td>" + request.user.padEnd(10, ".") + "</td>";
  row += "<td>" + crumbs.join(" / ") + "</td>";
  const page = request.query.get("page");
  if (page !== undefined) row += "<td>page " + page + "</td>";
  row += "<td>" + Math.floor(request.size / 1024) + " kB</td>";
  return row + "<td>" + escaped(request.note) + "</td></tr>\n";
}

function countMatches(text, wanted) {
  let count = 0;
  for (let at = text.indexOf(wanted); at >= 0; at = text.indexOf(wanted, at + 1)) count++;
  return count;
}

function main() {
  const hits = new Map();
  let bytes = 0;
  let entities = 0;
  let shop = 0;
  for (let day = 0; day < DAYS; day++) {
    let page = "<table>\n";
    for (const line of writeLog().split("\n")) {
      const request = new Request(line);
      const key = request.method + " " + request.path;
      hits.set(key, (hits.get(key) ?? 0) + 1);
      if (request.path.startsWith("/shop") || request.path.endsWith("basket")) shop++;
      page += render(request);
    }
    page += "</table>\n";
    bytes += page.length;
    entities += countMatches(page, "&amp;");
  }
  console.log(`pages ${hits.size} shop ${shop}\nbytes ${bytes} entities ${entities}`);
}

main();
