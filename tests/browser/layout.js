// Evaluates to a list of what is wrong with the page as it is laid out.
{
    const faults = [];
    const overlap = (a, b, slack) =>
        Math.min(a.right, b.right) - Math.max(a.left, b.left) > slack &&
        Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > slack;
    const within = (inner, outer) =>
        inner.left > outer.left - 1 && inner.right < outer.right + 1 &&
        inner.top > outer.top - 1 && inner.bottom < outer.bottom + 1;
    const boxed = (root, selector) =>
        [...root.querySelectorAll(selector)].map(element => [element.textContent, element.getBoundingClientRect()]);

    for (const svg of document.querySelectorAll("svg")) {
        const [name, frame] = [svg.getAttribute("aria-label"), svg.getBoundingClientRect()];
        const shapes = boxed(svg, "rect:is(.box, .top, .state, .feared, .ink), circle.state");
        const texts = boxed(svg, "text");
        const isBlank = svg.querySelector(".grid") && !svg.querySelector(".line[d*=' '], .dot, .bar, .wire");
        if (texts.length === 0 || isBlank) faults.push(`${name}: is empty`);
        if (/NaN|inf/.test([...svg.querySelectorAll("path")].map(path => path.getAttribute("d")).join())) {
            faults.push(`${name}: a coordinate is not a number`);
        }
        texts.forEach(([text, box], index) => {
            if (!within(box, frame)) faults.push(`${name}: "${text}" is clipped`);
            if (shapes.some(([, shape]) => overlap(box, shape, 1) && !within(box, shape))) {
                faults.push(`${name}: "${text}" crosses an outline`);
            }
            for (const [other] of texts.slice(0, index).filter(([, earlier]) => overlap(box, earlier, 1.5))) {
                faults.push(`${name}: "${text}" overlaps "${other}"`);
            }
        });
    }
    if (document.body) {
        const root = document.documentElement;
        if (root.scrollWidth > root.clientWidth) faults.push("the page is wider than the window");
        for (const frame of matchMedia("print").matches ? document.querySelectorAll(".scroll") : []) {
            if (frame.scrollWidth > frame.clientWidth + 1) faults.push("a table is wider than the paper");
        }
        for (const link of document.querySelectorAll("a[href]")) {
            const target = link.getAttribute("href");
            if (!document.getElementById(target.slice(1))) faults.push(`the link ${target} leads nowhere`);
        }
    }
    faults;
}
