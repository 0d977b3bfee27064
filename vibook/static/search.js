// Searches the passages that vibook.apparatus.search has listed. In their text, a formula's TeX
// stands between the characters 1 and 2.
{
  const FORMULA = /(\x01[^\x02]*\x02)/;
  const WORD = /(\d+(?:\.\d+)+|[\p{L}\p{M}\p{N}_]+(?:['’][sS]\b)?)/u;
  const SMALL_WORDS = new Set("a an and for in is of on or the to what".split(" "));
  const EXCERPT_LENGTH = 260, FIRST_RESULTS = 40;

  // Without case, accents or endings, so that "Fejer" finds "Fejér's". The stemmer is Sphinx's.
  const stemmer = new Stemmer();
  const stem = word =>
    stemmer.stemWord(word.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/['’]s$/, ""));
  const wordsOf = text => text.replace(new RegExp(FORMULA, "g"), " ").match(new RegExp(WORD, "gu")) ?? [];
  const stems = new Map();
  const stemOf = word => stems.get(word) ?? stems.set(word, stem(word)).get(word);
  // Spaces on both sides let `includes` find whole words and phrases.
  const spaced = text => ` ${wordsOf(text).map(stemOf).join(" ")} `;

  // As one word, so that "co-coercive" finds "cocoercive", and "linesearch" finds "line search".
  const joined = text => stemOf(wordsOf(text).join(""));
  // Two forms of a word that the stemmer leaves apart, such as "polyhedra" and "polyhedron".
  const isAlike = (a, b) => {
    const length = Math.max(a.length, b.length) - 2;
    return a === b || (length > 4 && a.slice(0, length) === b.slice(0, length));
  };

  const passages = searchPassages.map(passage => {
    const names = passage.names.map(spaced), terms = passage.kind === "term" ? passage.names.map(joined) : [];
    return { passage, names, terms, title: names.join(""), page: spaced(passage.page), body: spaced(passage.text) };
  });

  // The words that a passage must have, as they are sought in spaced text. One of three letters or
  // more also finds those that begin with it, and a number finds only itself.
  const soughtIn = query => {
    const typed = wordsOf(query).map(stemOf), telling = typed.filter(word => !SMALL_WORDS.has(word));
    return (telling.length ? telling : typed).map(word => (word.length > 2 && !/\d$/.test(word) ? ` ${word}` : ` ${word} `));
  };

  // The results in the order of their ranks, and within a rank by a score that prefers the query's
  // words in a title, and in the query's order.
  window.searchBook = query => {
    const sought = soughtIn(query), typed = wordsOf(query).map(stemOf), phrase = spaced(query), whole = joined(query);
    const pairs = typed.slice(1).map((word, at) => ` ${typed[at]} ${word} `);
    const judge = ({ passage, names, terms, title, page, body }) => {
      const isTerm = passage.kind === "term", isNamed = names.includes(phrase);
      const rank = [
        isTerm && (isNamed || terms.includes(whole)),
        passage.kind === "object" && passage.names.includes(query) && /[A-Z0-9._]/.test(query.slice(1)),
        isTerm && (title.includes(` ${whole} `) || sought.every(word => title.includes(`${word.trimEnd()} `))),
        terms.some(term => isAlike(term, whole)),
        isNamed,
        true,
      ].indexOf(true);
      let score = 3 * isTerm + ({ statement: 7, section: 4 }[passage.kind] ?? 0) - title.length / 30;
      for (const word of sought) {
        score += 6 * (title + page).includes(word) + title.includes(word);
        score += (2 * Math.log(body.split(word).length)) / Math.log10(100 + body.length);
      }
      for (const pair of pairs) {
        score += 10 * (title + page).includes(pair) + 2 * body.includes(pair);
        score += 4 * (passage.kind === "statement" && title.startsWith(pair));
      }
      return { passage, rank, score };
    };
    const isFound = ({ terms, title, page, body }) =>
      terms.some(term => isAlike(term, whole)) ||
      [sought, [` ${whole} `]].some(words => words.every(word => [title, page, body].some(text => text.includes(word))));
    return sought.length ? passages.filter(isFound).map(judge).sort((a, b) => a.rank - b.rank || b.score - a.score) : [];
  };

  const query = (new URLSearchParams(location.search).get("q") ?? "").trim(), sought = soughtIn(query);
  const isSought = word => [...sought, ` ${joined(query)} `].some(one => ` ${stemOf(word)} `.includes(one));

  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));
  const piecesOf = text => text.split(FORMULA).flatMap((part, at) => (at % 2 ? [part] : part.split(WORD)));

  const write = (parent, pieces, marked) => {
    for (const piece of pieces) {
      if (piece[0] === "\x01") add(parent, "span", { className: "math", textContent: `\\(${piece.slice(1, -1)}\\)` });
      else if (WORD.test(piece) && isSought(piece)) marked.add(add(parent, "mark", { textContent: piece }).textContent);
      else parent.append(piece);
    }
  };

  const excerpt = ({ title, text, kind }) => {
    const pieces = piecesOf(text);
    if (kind === "term") return pieces;
    const found = wordsOf(title).some(isSought) ? 0 : pieces.findIndex(piece => piece[0] !== "\x01" && isSought(piece));
    const start = found > 16 ? found - 16 : 0;
    let end = start;
    for (let length = 0; end < pieces.length && length < EXCERPT_LENGTH; end++) length += Math.min(pieces[end].length, 20);
    return [start ? "… " : "", ...pieces.slice(start, end), end < pieces.length ? " …" : ""];
  };

  const list = (results, parent) => {
    for (const { passage } of results) {
      // The reader's own text, or a "$" in a listing, is not TeX.
      const item = add(parent, "li", { className: "mathjax_ignore" }), marked = new Set();
      const link = add(item, "a", { href: passage.link });
      write(link, piecesOf(passage.title), marked);
      add(item, "span", { className: "page", textContent: passage.page });
      write(add(item, "p", { className: "context" }), excerpt(passage), marked);
      // place.js marks these words on the next page.
      const words = [...marked].filter(word => word.length > 2).join(" ");
      link.onclick = () => void (link.search = new URLSearchParams({ found: words }));
    }
  };

  for (const input of document.querySelectorAll("input[name=q]")) input.value = query;
  if (query) {
    const results = searchBook(query);
    const out = document.getElementById("search-results"), count = results.length;
    const summary = count ? `${count} ${count > 1 ? "passages match" : "passage matches"}` : "No passage matches";
    add(out, "p", { className: "search-summary mathjax_ignore", textContent: `${summary} “${query}”.` });
    const shown = add(out, "ul", { className: "search" });
    list(results.slice(0, FIRST_RESULTS), shown);
    if (count > FIRST_RESULTS) {
      // A fold, so that Back finds it as it was left.
      const more = add(out, "details");
      add(more, "summary", { textContent: `The other ${count - FIRST_RESULTS}` });
      list(results.slice(FIRST_RESULTS), add(more, "ul", { className: "search" }));
    }
  } else document.querySelector("article input[name=q]").focus();
}
