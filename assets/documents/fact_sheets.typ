// The fact sheets' layout in the PDF. It follows sae_core/publishing/documents/word.py.

#let data = json("content.json")
#let colors = data.colors.pairs().map(((name, value)) => (name, rgb(value))).to-dict()
#let picture(given) = image(given.file, width: given.size.at(0) * 1in, alt: given.words)
#let note(words) = text(8pt, colors.muted, words)

#set document(title: data.title, author: data.publisher, description: data.software)
#set text(10pt, colors.ink, font: ("Arial", "Liberation Sans", "DejaVu Sans"), lang: "en", region: "US")
#set par(spacing: 0.9em, leading: 0.5em)
#show heading: set text(colors.dark)
#show heading.where(level: 1): set text(22pt)
#show heading.where(level: 2): set text(11pt)
#show heading.where(level: 2): set block(above: 12pt, below: 6pt)
#set heading(bookmarked: false)
#show heading.where(level: 1): set heading(bookmarked: true)
#set page(
  "us-letter",
  margin: (top: 1in, rest: 0.7in),
  header-ascent: 0.14in,
  header: grid(
    columns: (1fr, auto),
    align: bottom,
    inset: (bottom: 5pt),
    stroke: (bottom: 2pt + colors.own),
    pad(right: 1em, text(11pt, colors.dark, weight: "bold", data.publisher)),
    if data.logo != none { picture(data.logo) },
  ),
)

#let figures(given) = {
  heading(level: 2, given.title)
  {
    set text(8.5pt)
    table(
      columns: given.widths.map(width => width * 1fr),
      inset: (x: 4pt, y: 4pt),
      stroke: (x: none, y: 0.5pt + colors.grid),
      fill: (_, row) => if row == 0 { colors.dark },
      table.header(..given.head.map(words => text(white, weight: "bold", words))),
      ..given.rows.flatten().map(words => table.cell(breakable: false, words)),
    )
  }
  if given.note != "" { block(above: 5pt, note(given.note)) }
}

#for sheet in data.sheets {
  let footer = grid(columns: (1fr, auto), column-gutter: 2em, note(data.contact), note(context counter(page).display()))
  page(footer: footer, {
    grid(
      columns: (1fr, auto),
      column-gutter: 0.2in,
      {
        heading(level: 1, sheet.name)
        par(text(11pt, colors.muted, sheet.subtitle))
        if data.warning != "" { par(text(9pt, rgb("#8a4b00"), weight: "bold", data.warning)) }
        for sentence in sheet.lead { par(sentence) }
      },
      if sheet.locator != none { picture(sheet.locator) },
    )
    if sheet.chart != none { picture(sheet.chart) }
    for each in sheet.tables { figures(each) }
    let ((reading, points), (about, paragraphs)) = data.closing
    heading(level: 2, reading)
    text(8.5pt, list(..points))
    heading(level: 2, about)
    for each in paragraphs { par(note(each)) }
  })
}
